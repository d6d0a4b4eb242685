"""Track export, plots and repeat models."""
