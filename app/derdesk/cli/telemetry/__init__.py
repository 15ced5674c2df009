"""`derdesk telemetry`."""
