"""Telemetry: sources, packed history, the live snapshot and control."""
