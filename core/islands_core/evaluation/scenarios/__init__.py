"""Calls in several scenarios: which are known, which bind, and how a point gets its values."""
