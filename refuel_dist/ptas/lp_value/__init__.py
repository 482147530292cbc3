"""`search="lp"`: the branch and bound for the largest LP value, with its table of completions."""
