"""The public functions on one fleet: solve, check, estimate, generate and plan."""
