"""`python -m refuel_dist` is the `refuel` command."""

from refuel_dist.cli import main

main()
