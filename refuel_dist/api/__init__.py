"""The public functions that work on one fleet."""
