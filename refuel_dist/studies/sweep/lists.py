"""A sweep's lists of values, as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from numbers import Integral, Real
from typing import Any

from refuel_dist.errors import InputError

MOST_VALUES = 10_000_000


def listed(values: Any) -> list[Any]:
    """One value, several, or text with commas."""
    if isinstance(values, str):
        return [each.strip() for each in values.split(",")]
    return list(values) if isinstance(values, Iterable) else [values]


def _numbers_in(keyword: str, value: Any) -> list[Decimal]:
    """A number, FIRST-LAST for whole numbers, or FIRST:LAST:STEP. A range includes its last value."""
    text = str(value)
    parts = [*text.split("-"), "1"] if re.fullmatch(r"\d+-\d+", text) else text.split(":")
    try:
        numbers = [Decimal(part) for part in parts]
        if len(numbers) not in (1, 3) or not all(abs(each) < 10**30 for each in numbers):
            raise InvalidOperation
    except InvalidOperation:
        raise InputError(
            f"`{keyword}`: {value!r} is no number, and no range such as 10-19 or 10:140:10."
        ) from None
    if len(numbers) == 1:
        return numbers
    first, last, step = numbers
    if first > last or step <= 0 or last - first > MOST_VALUES * step:
        raise InputError(
            f"`{keyword}`: the range {value!r} must rise, and have at most {MOST_VALUES:,} values."
        )
    return [first + k * step for k in range(int((last - first) / step) + 1)]


def real_numbers(keyword: str, values: Any) -> list[float]:
    return list(
        dict.fromkeys(float(each) for value in listed(values) for each in _numbers_in(keyword, value))
    )


def whole_numbers(keyword: str, values: Any, least: int) -> list[int]:
    numbers: list[int] = []
    for value in listed(values):
        found = _numbers_in(keyword, value)
        if any(each != int(each) or each < least for each in found):
            raise InputError(f"`{keyword}`: {value!r} must be a whole number, {least} or more.")
        numbers += map(int, found)
    return list(dict.fromkeys(numbers))


def seeds_in(seeds: Any) -> list[int] | range:
    """A single number is a count. A range or a list names the seeds."""
    if isinstance(seeds, Integral | Real) or (isinstance(seeds, str) and seeds.strip().isdecimal()):
        return range(whole_numbers("seeds", seeds, least=1)[0])
    return whole_numbers("seeds", seeds, least=0)
