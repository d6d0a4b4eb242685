"""First stage: from what the user typed to named files, each read once and digested."""
