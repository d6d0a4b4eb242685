"""The Python API, which `hpcfcm` exports."""
