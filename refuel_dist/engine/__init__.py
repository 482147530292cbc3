"""The distributed engine. It knows shards, not airplanes."""
