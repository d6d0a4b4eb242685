"""Second stage: from scanned files to units, whoever will encode them."""
