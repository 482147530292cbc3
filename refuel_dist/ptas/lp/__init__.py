"""One guess: its LP, the simplex that solves it, and the rounding to an order."""
