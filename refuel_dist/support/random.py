"""The kernels' pseudo-random sequences. A state is a single number, which a journal can hold."""

from __future__ import annotations

from refuel_dist.support.numba.jit import inlined

STATE_BITS = 31
_STEP, _FIRST_MIXER, _SECOND_MIXER = (
    word - (1 << 64) for word in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
"""Of SplitMix64, as signed words."""


class Chance:
    """The state of the better and slower sequence, from which samples are drawn."""

    state: int


@inlined
def next_state(state: int) -> int:
    """A step of a linear congruential generator. Any whole number from 0 up is a seed."""
    return (state * 1103515245 + 12345) & ((1 << STATE_BITS) - 1)


@inlined
def number_below(state: int, stop: int) -> int:
    """The state as a number from 0 to `stop` − 1. It is taken from the high bits: the low ones repeat."""
    return (state * stop) >> STATE_BITS


@inlined
def _shifted(word: int, bits: int) -> int:
    """Shift right, without the sign."""
    return (word >> bits) & ((1 << (64 - bits)) - 1)


@inlined
def random_fraction(chance: Chance) -> float:
    """Draw uniformly from [0, 1), by Steele, Lea and Flood's SplitMix64."""
    chance.state += _STEP
    word = (chance.state ^ _shifted(chance.state, 30)) * _FIRST_MIXER
    word = (word ^ _shifted(word, 27)) * _SECOND_MIXER
    return _shifted(word ^ _shifted(word, 31), 11) / (1 << 53)
