"""From the paths that beat the incumbent back to their guesses, which are solved. Begin with `tracer.py`."""
