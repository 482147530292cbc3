"""Verify a result with plain NumPy. Nothing here uses the solvers or their helpers."""
