"""Designs that must pass several load cases."""
