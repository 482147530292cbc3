"""The columns of a sweep's table. docs/formats.md describes them."""

from typing import Any

import pyarrow as pa

from refuel_dist.migrate.sweeps import SEARCH_FLAGS

Record = dict[str, Any]
"""Some columns of a row, by name. A run folder keeps a few more keys with them."""

_TEXT, _REAL, _WHOLE, _FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()

SCHEMA = pa.schema(
    {
        "fleet": _TEXT,
        "eps": _REAL,
        "planes": _WHOLE,
        "status": _TEXT,
        "distance": _REAL,
        "optimum": _REAL,
        "optimum_proved": _FLAG,
        "true_ratio": _REAL,
        "upper_bound": _REAL,
        "guarantee": _REAL,
        "theorem_ratio": _REAL,
        "theorem_earned": _FLAG,
        "grid": _WHOLE,
        "lp_value": _REAL,
        "guess_space": _REAL,
        "guess_space_log10": _REAL,
        "guess_space_kind": _TEXT,
        "guesses_solved": _WHOLE,
        "guesses_pruned": _WHOLE,
        "shards": _WHOLE,
        "shifts": _WHOLE,
        "blocks": _WHOLE,
        "workers": _WHOLE,
        "nodes": _WHOLE,
        "seconds": _REAL,
        "search_seconds": _REAL,
        "method": _TEXT,
        "order_from": _TEXT,
        "bound_from": _TEXT,
        "format": _WHOLE,
        "error": _TEXT,
        "group": _TEXT,
        "family": _TEXT,
        "seed": _WHOLE,
        "best_order_proved": _FLAG,
        "order_bound": _REAL,
        "first_distance": _REAL,
        "lp_order_distance": _REAL,
        "unaided": _FLAG,
        "decay": _REAL,
        "base_consumption": _REAL,
        "lp_value_proved": _FLAG,
        "sigma": _REAL,
        "fingerprint": _TEXT,
        "version": _TEXT,
        "method_digest": _TEXT,
        "split": _TEXT,
        "polish": _FLAG,
        "max_guesses": _WHOLE,
        "time_limit": _REAL,
        "memory_limit": _REAL,
        "search": _TEXT,
        "rounding": _TEXT,
        "sample_seed": _WHOLE,
        "repeat": _WHOLE,
        "reads_digest": _TEXT,
        "sample_worth": _REAL,
        "delta": _REAL,
        "gap": _REAL,
        "order_gap": _REAL,
        "ratio_after_blocks": _REAL,
        "ratio_after_classes": _REAL,
        "ratio_after_rounding": _REAL,
        "guesses_fractional": _WHOLE,
    }
)
WITH_ORDERS = SCHEMA.append(pa.field("dropout_order", pa.list_(_TEXT)))
COLUMNS = frozenset(SCHEMA.names)
STORED = pa.schema([*SCHEMA, *((name, _FLAG) for name in SEARCH_FLAGS)])
"""Every column that a stored table may have."""
