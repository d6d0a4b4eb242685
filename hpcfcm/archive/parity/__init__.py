"""The parity that follows an archive's HDF5 data. docs/format-parity.md specifies it.

    | data | label | four rows of parity | label |

The data is read as rows of the same width, so a burst of damage puts few errors in any column.
"""
