"""Pictures of results, explanations and sweeps, drawn with no display."""
