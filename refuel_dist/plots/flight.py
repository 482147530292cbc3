"""An order in its two views: as a flight, and as a schedule."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from refuel_dist.api.plan import flight_plan
from refuel_dist.plots.style import BLUE, GREY, ORANGE, plain_log_labels, short
from refuel_dist.result import Result, question_in_words


def draw_schedule(axes: Axes, result: Result) -> None:
    """Draw a result's order as a schedule of jobs."""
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


MOST_NAMED = 40
MOST_DRAWN = 3000
LABELLED_IN_A_CROWD = 5


def title_of(result: Result, deed: str) -> str:
    share = f"at least {int(result.guarantee * 1e4) / 100}% of the optimum"
    notes = [
        short(result.method),
        "optimal" if result.status == "optimal" else share,
        short(question_in_words(result), 70),
    ]
    return f"{len(result.dropout_order):,} {deed} {result.distance:.6g} ({', '.join(filter(None, notes))})"


def draw_flight(axes: Axes, result: Result) -> None:
    """Rank 1 is the plane that flies farthest. A crowd gets a logarithmic axis, as the last few fly most."""
    count, names = len(result.dropout_order), result.dropout_order[::-1]
    reach = flight_plan(result)["distance"].to_numpy()[::-1]
    ranks = np.arange(1, count + 1)
    if count <= MOST_NAMED:
        axes.hlines(ranks, 0, reach, color=GREY, linewidth=2.5, label="kept full by others")
        axes.hlines(ranks, np.append(reach[1:], 0), reach, color=BLUE, linewidth=5, label="feeds the others")
        axes.set_yticks(ranks, [short(name) for name in names])
        axes.set_ylim(count + 0.7, 0.3)
    else:
        if count > MOST_DRAWN:
            ranks = np.unique(np.geomspace(1, count, MOST_DRAWN).round().astype(int))
        reach = reach[ranks - 1]
        axes.hlines(ranks, 0, reach, color=BLUE, linewidth=np.clip(12 / ranks, 0.3, 2.5), label="in the air")
        for rank in ranks[:LABELLED_IN_A_CROWD]:
            point = reach[rank - 1], rank
            axes.annotate(short(names[rank - 1]), point, (7, 0), textcoords="offset points", va="center")
        axes.set(yscale="log", ylim=(count * 1.1, 0.8), ylabel="planes in the air")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    size = 34 if count <= MOST_NAMED else np.clip(150 / ranks, 2, 34)
    axes.scatter(reach, ranks, size, ORANGE, zorder=3, linewidths=0, label="drops out")
    axes.set(xlim=(0, 1.1 * reach[0] or 1), xlabel="distance")
    axes.set_title(title_of(result, "planes reach"))
    axes.legend(loc="lower right")
