"""The codecs for DNA."""
