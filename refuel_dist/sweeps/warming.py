"""Load the kernels that a sweep needs, before any row's clock runs."""

from refuel_dist.exact.warming import compile_exact
from refuel_dist.support.compile_ahead import Step


def warming_steps(has_scheme: bool) -> list[Step]:
    if not has_scheme:
        return [compile_exact]
    from refuel_dist.ptas.warming import WarmUp  # Other methods need not pay for this import.

    return [*WarmUp().steps, compile_exact]


def warm_up(has_scheme: bool) -> None:
    for step in reversed(warming_steps(has_scheme)):
        step()
