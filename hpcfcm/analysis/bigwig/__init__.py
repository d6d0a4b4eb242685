"""Writing bigWig, as Kent et al. (2010) describe it. All numbers are little-endian."""
