"""The most that the planes that have not flown can add. docs/mathematics/order-bound.md has the proofs."""
