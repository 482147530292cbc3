"""The approximation scheme of Gamzu and Segev. docs/mathematics/scheme.md maps the paper to these modules."""
