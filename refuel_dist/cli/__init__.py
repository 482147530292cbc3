"""The `refuel` command: it parses, calls the library, and prints."""

from refuel_dist.cli.app import main

__all__ = ["main"]
