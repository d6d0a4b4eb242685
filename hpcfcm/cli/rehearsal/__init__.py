"""Small runs of every command on made-up genomes, which make each kernel compile."""
