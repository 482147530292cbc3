"""The table of completions: a bound on what the rest of a partial guess can add to the LP's value.

docs/mathematics/pruning.md gives the argument.
"""
