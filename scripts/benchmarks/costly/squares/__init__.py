"""Fits to data, beside DFO-LS and SciPy."""
