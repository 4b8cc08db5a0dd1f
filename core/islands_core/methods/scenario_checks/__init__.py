"""Runs the leading point in the scenarios that the search leaves out."""
