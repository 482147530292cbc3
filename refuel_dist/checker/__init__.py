"""Verify a result. Nothing here uses the solvers or their helpers.

A bound that the check reports rests on `trusted/` alone. The other modules compare claims with it.
docs/mathematics/checker.md states the rules.
"""
