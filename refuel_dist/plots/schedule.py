"""The order as a schedule: each job's span, and the value earned by then."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from refuel_dist.api.flight_plan import flight_plan
from refuel_dist.plots.flight import MOST_DRAWN, MOST_NAMED, title_of
from refuel_dist.plots.style import BLUE, ORANGE, plain_log_labels, short
from refuel_dist.result import Result


def draw_schedule(axes: Axes, result: Result) -> None:
    table, count = flight_plan(result), len(result.dropout_order)
    start, end, value = (table[name].to_numpy()[::-1] for name in ("start", "completion", "value_earned"))
    earned, shown = np.cumsum(value), np.unique(np.geomspace(1, count, MOST_DRAWN).round().astype(int)) - 1
    if count <= MOST_NAMED:
        ranks = np.arange(count)
        axes.hlines(ranks, start, end, color=BLUE, linewidth=5)
        for rank in ranks:
            axes.annotate(
                f"{value[rank]:.3g}", (end[rank], rank), (5, 0), textcoords="offset points", va="center"
            )
        axes.set_yticks(ranks, [short(name) for name in result.dropout_order[::-1]])
        axes.set(ylim=(count - 0.3, -0.7), xlabel="time, with the value that each job earns")
        axes.margins(x=0.08)
    else:
        axes.step(end[shown], earned[shown], color=ORANGE, where="post")
        axes.set(xscale="log", xlabel="completion time", ylabel="value earned so far")
        plain_log_labels(axes.xaxis)
    axes.set_title(title_of(result, "jobs earn"))
