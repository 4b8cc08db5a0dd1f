"""Replications: among the finalists while the search lasts, and then for the verdict."""
