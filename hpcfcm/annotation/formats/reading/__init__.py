"""The formats' kernels. They are apart so that telling a file's format does not load kernels."""
