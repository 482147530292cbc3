"""The kernels' one pseudo-random sequence. Its state is a single number, which a journal can hold."""

from refuel_dist.support.numba.jit import inlined

STATE_BITS = 31


@inlined
def next_state(state: int) -> int:
    """A step of a linear congruential generator. Any whole number from 0 up is a seed."""
    return (state * 1103515245 + 12345) & ((1 << STATE_BITS) - 1)


@inlined
def number_below(state: int, stop: int) -> int:
    """The state as a number from 0 to `stop` − 1. It is taken from the high bits: the low ones repeat."""
    return (state * stop) >> STATE_BITS
