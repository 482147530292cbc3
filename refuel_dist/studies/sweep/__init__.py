"""Many fleets and eps in one table."""
