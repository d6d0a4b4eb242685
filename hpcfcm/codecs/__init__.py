"""Residues to streams and tracks. Knows nothing of files, HDF5 or MPI."""
