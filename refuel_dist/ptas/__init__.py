"""The approximation scheme of Gamzu and Segev. docs/scheme.md maps the paper to these modules."""
