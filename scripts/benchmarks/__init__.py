"""The suites of scripts/benchmark, and what scripts/reproduce shares with them."""
