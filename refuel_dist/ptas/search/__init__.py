"""What the scheme's searches share: shards as ranges of the tree, solutions, incumbents, and the merge."""
