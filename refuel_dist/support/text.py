"""Names and numbers as text that is safe to show."""

import math
from decimal import ROUND_CEILING, Context
from fractions import Fraction


def printable(text: str) -> str:
    """Control characters written out, so that a name cannot steer a terminal or break a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def as_fraction(eps: float) -> str:
    """Write an eps as 1/K if it is that, and else as a decimal if that is short or no fraction is."""
    fraction = Fraction(eps).limit_denominator(10**5)
    is_simple = fraction.numerator == 1 or (fraction.numerator < 10 and float(f"{eps:.4g}") != eps)
    return str(fraction) if is_simple and math.isclose(fraction, eps) else f"{eps:.4g}"


def rounded_down(ratio: float, digits: int = 9) -> str:
    """A proved ratio must not be rounded up."""
    return f"{math.floor(ratio * 10**digits) / 10**digits:.{digits}f}"


def as_gap(gap: float) -> str:
    """Write a proved gap as a percentage of two digits, which must not be rounded down."""
    return f"{float(Context(2, ROUND_CEILING).create_decimal(f'{100 * gap:.9g}')):g}%"


def encodable(text: str) -> str:
    """Write out the bytes that are not UTF-8, as a file's name may have."""
    return text.encode(errors="backslashreplace").decode()
