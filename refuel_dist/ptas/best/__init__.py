"""`search="best"`: the farthest that any guess rounds to, and the proof of that.

It is a dynamic program over the planes that have flown, with annealing beside it for good incumbents.
Begin with `anytime.py` and `search.py` for the driver's side, and `job.py` for a worker's.
docs/mathematics/best-order.md has the argument, and says what each folder does.
"""
