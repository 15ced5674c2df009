"""derdesk meter."""
