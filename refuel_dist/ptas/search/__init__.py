"""What the searches for the best order and for the largest LP value share."""
