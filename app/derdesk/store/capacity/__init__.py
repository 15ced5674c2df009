"""Capacity resources, tests and emergencies."""
