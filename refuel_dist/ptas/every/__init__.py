"""`search="every"`: the paper's algorithm with nothing added. Every guess is solved and rounded.

`search.py` is the driver's side, `job.py` is a worker's, and `walk.py` is the compiled loop
inside a shard. That fills a batch, of which the job keeps the best. `shortcuts.py` only saves time.
"""
