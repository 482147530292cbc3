"""The objective's functions, for kernels alone. Kept apart, so that importing the package loads no Numba."""

from refuel_dist.model import objective
from refuel_dist.support.numba.jit import compile_as_seldom_power, inlined

compile_as_seldom_power(objective.power)
earning = inlined(objective.earning)
convexity = inlined(objective.convexity)
swap_gain = inlined(objective.swap_gain)
lag = inlined(objective.lag)
outrun = inlined(objective.outrun)
