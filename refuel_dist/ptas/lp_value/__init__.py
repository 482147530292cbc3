"""The branch and bound for the largest LP value. Without pruning, it solves every guess."""
