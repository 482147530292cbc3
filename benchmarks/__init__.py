"""Side-by-side measurements; scripts/benchmark runs them, and docs/reference/performance.md reports them."""
