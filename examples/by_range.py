"""A method of one's own: `refuel sweep --method examples/by_range.py:order ...`."""

import numpy as np


def order(fleet):
    """The plane that could fly least far alone drops out first."""
    return np.argsort(fleet.volumes / fleet.consumptions)
