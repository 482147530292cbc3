"""`search="sample"`: solve and round random guesses of each block. It proves nothing of the others."""
