"""PJM's events and dispatches."""
