"""Fast orders: greedy, local search, and the paper's 1/12 and logarithmic algorithms."""
