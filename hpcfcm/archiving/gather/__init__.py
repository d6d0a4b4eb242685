"""Last stage: from the parts to the archive."""
