"""A table that the product wrote, as its own reader gives it back."""

import pyarrow as pa

from refuel_dist.studies.sweep.saved_tables import cells_by_label, saved_table, typed


def stored_table(path, schema):
    table = saved_table(path, schema.names[:2])
    values = typed(cells_by_label(table, schema.names), table, schema)
    return pa.table(values, pa.schema(map(schema.field, values)))
