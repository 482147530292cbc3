"""Verify a result. Nothing here uses the solvers or their helpers. docs/checking.md states the rules.

A bound that the check reports rests on `trusted/` alone. The other modules compare claims with it.
"""
