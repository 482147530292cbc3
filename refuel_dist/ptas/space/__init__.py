"""The guess space: a tree of choices along the timeline, and the filter that bounds it."""
