"""Upper bounds on the optimum from a price for time. docs/bounds.md gives the mathematics."""
