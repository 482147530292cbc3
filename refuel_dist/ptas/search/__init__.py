"""All guesses: the walks over the tree, their limits, and the worker's and the driver's sides."""
