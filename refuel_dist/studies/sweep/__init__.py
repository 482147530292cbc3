"""Many fleets and eps in one table."""

from typing import Any

Record = dict[str, Any]
"""Some columns of a row, by name. A run folder keeps a few more keys with them."""
