"""From inputs to an archive: scan, plan, encode and gather."""
