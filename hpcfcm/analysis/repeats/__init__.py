"""Explaining a sequence by its repeats. `api` is the public face."""
