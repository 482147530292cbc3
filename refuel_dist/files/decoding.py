"""From bytes to text."""

from __future__ import annotations

import codecs
import re
import warnings

from refuel_dist.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950", "cp1250", "cp1252"]
_STRAY = re.compile("[\udc80-\udcff]")


def decode(content: bytes, encoding: str | None, source: str) -> str:
    """The text, without byte-order marks or the end-of-file mark of DOS."""
    encoding = encoding or _declared(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"`encoding`: {encoding!r} is unknown; try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{source}: is not valid {encoding} ({error}); choose with `encoding`."
            ) from None
        text = _decode_legacy(content, source)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{source}: is not text, Parquet or a workbook; if it is text, give `encoding`.")
    return text


def _declared(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 and head[1 - offset :: 2].count(0) < len(head) / 20:
            return encoding
    return None


def _decode_legacy(content: bytes, source: str) -> str:
    """A code page changes only the spelling of names, so the likeliest is taken, and said."""
    encoding, text = "cp1252", content.decode("utf-8", "surrogateescape")
    stray = len(_STRAY.findall(text))
    if len(content) - len(text) > 2 * stray:
        encoding = "UTF-8 with stray cp1252 bytes"
        text = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    else:
        if re.search(rb"[\x80-\xff]{3}", content):  # Whole words: not a Western script.
            from charset_normalizer import from_bytes

            lines = [line for line in content[:100_000].splitlines() if not line.isascii()]
            best = from_bytes(b"\n".join(lines), cp_isolation=_LEGACY).best()
            encoding = best.encoding if best else encoding
        try:
            text = content.decode(encoding)
        except UnicodeError:
            encoding, text = "latin-1", content.decode("latin-1")
    if "\0" not in text:
        warnings.warn(
            f"{source}: is not UTF-8, so it was read as {encoding}; `encoding` overrides.", stacklevel=2
        )
    return text
