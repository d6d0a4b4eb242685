"""The seed dictionary: repeats are found and listed first, and the remaining bases coded after."""
