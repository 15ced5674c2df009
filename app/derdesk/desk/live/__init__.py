"""Telemetry, dispatch and PJM's DNP3 link."""
