"""What the pictures share."""

from typing import Any

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, NullFormatter

from refuel_dist.support.text import printable

BLUE, ORANGE, GREY = "#3b75af", "#e0862f", "#8a8f98"
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A name with dollar signs is text.
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "legend.frameon": False,
}


def plain_log_labels(axis: Axis) -> None:
    """Matplotlib's own are formulas, which this style would print as their source."""
    low, high = sorted(axis.get_view_interval())
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    axis.set_major_formatter(plain)
    axis.set_minor_formatter(plain if high < 12 * low else NullFormatter())


def short(name: str, length: int = 28) -> str:
    """Fit a name into so many characters, by leaving out its middle."""
    name = printable(name)
    return name if len(name) <= length else f"{name[: length // 2]}…{name[1 - length // 2 :]}"
