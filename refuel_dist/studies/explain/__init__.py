"""`explain`: one guess, followed through the paper's steps."""
