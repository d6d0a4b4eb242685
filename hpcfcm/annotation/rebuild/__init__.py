"""Running scripts. What this package does is fixed by docs/format-scripts.md."""
