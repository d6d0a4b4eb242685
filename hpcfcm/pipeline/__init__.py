"""Plan, encode and gather, and the runners that spread them over processes."""
