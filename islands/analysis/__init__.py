"""Answers questions about a run from its folder alone, without Ray, Numba or the problem."""
