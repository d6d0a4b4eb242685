"""The DNA mixing codec: contexts, codon frames and copy experts under one network."""
