"""The plots. Each takes a study, and gives a figure or None if it does not apply."""
