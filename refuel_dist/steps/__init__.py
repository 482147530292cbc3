"""The scheme's steps as a library: a thin face on the code that the searches run."""
