"""`derdesk portfolio`."""
