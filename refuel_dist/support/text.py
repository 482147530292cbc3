"""Names and numbers as text that is safe to show."""

import math
from fractions import Fraction


def printable(text: str) -> str:
    """Control characters written out, so that a name cannot steer a terminal or break a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def as_fraction(eps: float) -> str:
    """1/3 as that, and any eps that is no simple fraction as a decimal."""
    fraction = Fraction(eps).limit_denominator(10**5)
    return str(fraction) if fraction.numerator < 10 and math.isclose(fraction, eps) else f"{eps:.4g}"


def rounded_down(ratio: float, digits: int = 9) -> str:
    """A proved ratio must not be rounded up."""
    return f"{math.floor(ratio * 10**digits) / 10**digits:.{digits}f}"


def encodable(text: str) -> str:
    """Write out the bytes that are not UTF-8, as a file's name may have."""
    return text.encode(errors="backslashreplace").decode()
