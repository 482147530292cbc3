"""Methods as people write them: `greedy,mine.py:grasp(alpha=0.2)`. No value is ever run as code."""

from __future__ import annotations

import ast
import re
from typing import Any

from refuel_dist.errors import InputError

BARE_WORD = re.compile(r"[\w./:+~-]+")
OWN_FUNCTION = re.compile(r"[\w./~-]+:[\w.]+\(.*\)", re.S)
"""With keywords of its own, as a rounding in the brackets of the scheme may have."""
TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|.""", re.S)


def split_at_commas(text: str) -> list[str]:
    """Leave the commas alone that stand inside brackets or quotes."""
    pieces, depth = [""], 0
    for token in TOKEN.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth <= 0:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def name_and_keywords(text: str, option: str = "method") -> tuple[str, dict[str, Any]]:
    """Take the keywords out of a name's brackets. `option` is the one that the text was given to."""
    if not (match := re.fullmatch(r"(\w+|[^=]*?:[\w.]+)\s*\((.*)\)", text, re.S)):
        if text.count("(") != text.count(")"):
            raise InputError(f"`{option}`: the brackets of {text!r} do not match.")
        return text, {}
    keywords: dict[str, Any] = {}
    for piece in filter(None, split_at_commas(match[2])):
        name, _, value = (part.strip() for part in piece.partition("="))
        if not (name.isidentifier() and value) or name in keywords:
            raise InputError(f"`{option}`: in {text!r}, write each keyword once, as name=value.")
        keywords[name] = _value_of(value, text, option)
    return match[1], keywords


def _value_of(value: str, text: str, option: str) -> Any:
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        if not (BARE_WORD.fullmatch(value) or OWN_FUNCTION.fullmatch(value)):
            raise InputError(
                f"`{option}`: in {text!r}, {value!r} is neither a literal nor a bare word."
            ) from None
    return {"inf": float("inf"), "true": True, "false": False}.get(value, value)
