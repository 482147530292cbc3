"""The flight plan of a result, and the same order as a schedule."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from refuel_dist.result import Result
from refuel_dist.support.arrays import running_sum

FLIGHT_COLUMNS = [
    "leg",
    "drops_out",
    "planes_flying",
    "leg_distance",
    "distance",
    "fuel_burned",
    "fuel_handed_over",
]
SCHEDULE_COLUMNS = ["position", "drops_out", "start", "completion", "value_earned"]


def flight_plan(result: Result) -> pa.Table:
    """One row for each leg.

    During a leg, the plane that will drop out feeds the others as fast as they burn, so their tanks stay
    full and its own is empty at the end. One handover at the end would not do: a plane of short range
    could run dry before it.
    """
    volumes, rates = np.array(result.volumes, float), np.array(result.consumptions, float)
    completion = running_sum(rates[::-1])[::-1]
    start = np.append(completion[1:], 0.0)
    length, leg = volumes / completion, np.arange(1, len(rates) + 1)
    return pa.table(
        {
            "leg": leg,
            "drops_out": result.dropout_order,
            "planes_flying": leg[::-1],
            "leg_distance": length,
            "distance": running_sum(length),
            "fuel_burned": length * rates,
            "fuel_handed_over": length * start,
            "position": leg[::-1],
            "start": start,
            "completion": completion,
            "value_earned": length,
        }
    )
