"""From an archive to files: the decoder, extract, verify and get."""
