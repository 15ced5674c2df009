"""`derdesk offer`."""
