"""Capacity values, commitments, tests and emergencies."""
