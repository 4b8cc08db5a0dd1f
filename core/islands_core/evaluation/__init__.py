"""The only place that calls the user's functions."""
