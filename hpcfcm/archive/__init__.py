"""The HDF5 schema, writer and reader: the only code that knows h5py."""
