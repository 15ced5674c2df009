"""`derdesk registration`."""
