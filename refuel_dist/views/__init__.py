"""A result or a sweep as people look at it: the flight plan, and pictures drawn with no display."""
