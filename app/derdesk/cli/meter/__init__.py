"""`derdesk meter`: inspect, import, check, repair and export meter data."""
