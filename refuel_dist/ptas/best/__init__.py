"""`search="best"`: better guesses nearby, and the walk that proves that no guess rounds farther."""
