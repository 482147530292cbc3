"""A sweep's lists of values, as people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any, NamedTuple

from refuel_dist.errors import InputError

MOST_VALUES, SMALLEST_STEP, LARGEST_WHOLE = 10_000_000, Decimal("1e-300"), (1 << 63) - 1


def listed(values: Any) -> list[Any]:
    """Make a list of one value, of several, or of text with commas."""
    if isinstance(values, range) and len(values[:3]) > 2 and values.step > 0:
        return [f"{values[0]}:{values[-1]}:{values.step}"]
    if isinstance(values, str):
        return [each.strip() for each in values.split(",")]
    return list(values) if isinstance(values, Iterable) else [values]


class NumberRange(NamedTuple):
    """Numbers that are not written out yet, as there may be too many."""

    first: Decimal
    step: Decimal
    length: int

    def numbers(self) -> list[Decimal]:
        """Write the numbers out."""
        return [self.first + k * self.step for k in range(self.length)]


def _span_of(keyword: str, value: Any) -> NumberRange:
    """Read a number, FIRST-LAST for whole numbers, or FIRST:LAST:STEP. A range includes its last value."""
    text = str(value)
    parts = [*text.split("-"), "1"] if re.fullmatch(r"\d+-\d+", text) else text.split(":")
    try:
        numbers = [Decimal(part) for part in parts]
        if len(numbers) not in (1, 3) or not all(abs(each) < 10**30 for each in numbers):
            raise InvalidOperation
    except ArithmeticError:
        raise InputError(
            f"`{keyword}`: {value!r} is no number, and no range such as 10-19 or 10:140:10."
        ) from None
    if len(numbers) == 1:
        return NumberRange(numbers[0], Decimal(0), 1)
    first, last, step = numbers
    if first > last or step < SMALLEST_STEP or last - first > MOST_VALUES * step:
        raise InputError(
            f"`{keyword}`: the range {value!r} must rise, and have at most {MOST_VALUES:,} values."
        )
    return NumberRange(first, step, int((last - first) / step) + 1)


def count_of(keyword: str, values: list[Any]) -> int:
    """Count the numbers without writing them out. One that is given twice counts twice."""
    return sum(_span_of(keyword, value).length for value in values)


def real_numbers(keyword: str, values: list[Any]) -> list[float]:
    """Write out numbers and ranges, each number once. `keyword` names them in a refusal."""
    return list(dict.fromkeys(float(each) for value in values for each in _span_of(keyword, value).numbers()))


def whole_numbers(keyword: str, values: list[Any], least: int) -> list[int]:
    """Write out numbers and ranges, each number once, and refuse any that is not whole or too small."""
    numbers: list[int] = []
    for value in values:
        found = _span_of(keyword, value).numbers()
        if any(each != int(each) or not least <= each <= LARGEST_WHOLE for each in found):
            raise InputError(f"`{keyword}`: {value!r} must be a whole number, from {least} to 2^63 − 1.")
        numbers += map(int, found)
    return list(dict.fromkeys(numbers))


def listed_seeds(seeds: Any) -> list[Any]:
    """List the seeds as text or numbers. A single number is a count. A range or a list names the seeds."""
    is_a_count = isinstance(seeds, Real) or (isinstance(seeds, str) and not re.search(r"[,:]|\d-", seeds))
    return [f"0-{whole_numbers('seeds', [seeds], least=1)[0] - 1}"] if is_a_count else listed(seeds)
