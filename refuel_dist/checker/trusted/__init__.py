"""What a referee must read: `intervals`, `profits`, `search`. They import nothing else of this package."""
