"""The best order of all guesses: better guesses nearby, and the walk that proves that none is better."""
