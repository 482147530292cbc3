"""Load the kernels that a sweep needs, before any row's clock runs."""

from refuel_dist.exact.warming import compile_exact


def warm_up(has_scheme: bool) -> None:
    compile_exact()
    if has_scheme:
        from refuel_dist.ptas.warming import WarmUp  # Other methods need not pay for this import.

        WarmUp(exhaustive=True)()
