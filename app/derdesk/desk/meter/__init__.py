"""Importing, checking, repairing and exporting meter data."""
