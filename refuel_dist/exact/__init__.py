"""The exact solver: a dynamic program over sets of planes, cut down by precedence and prices."""
