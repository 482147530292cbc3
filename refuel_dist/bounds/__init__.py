"""Upper bounds on the optimum from a price for time. docs/mathematics/bounds.md gives the mathematics."""
