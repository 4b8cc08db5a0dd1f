"""Compiled selection, mutation, crossover and survival, shared by the algorithms."""
