"""`derdesk telemetry`: sources, live values, reports and PJM's link."""
