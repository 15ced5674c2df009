"""Telemetry: sources, packed history, the live picture and control."""
