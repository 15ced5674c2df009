"""Checking, packaging and following registrations."""
