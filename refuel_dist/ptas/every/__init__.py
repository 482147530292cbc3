"""`search="every"`: the paper's algorithm with nothing added. Every guess is solved and rounded.

`run.py` is the driver's side, `job.py` a worker's, and `walk.py` the compiled loop inside a shard.
"""
