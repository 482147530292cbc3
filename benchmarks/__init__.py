"""Side-by-side measurements; scripts/benchmark runs them, and docs/performance.md reports them."""
