"""Context models mixed with a copy expert that follows gapped alignments."""
