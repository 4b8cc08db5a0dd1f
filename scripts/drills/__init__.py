"""Drills that break runs on purpose, and check that nothing is lost."""
