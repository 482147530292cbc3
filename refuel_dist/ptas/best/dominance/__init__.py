"""Which assignments of the free items the LP can round to. docs/mathematics/dominance.md has the proofs."""
