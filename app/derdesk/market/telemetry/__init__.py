"""Telemetry: samples and their quality, aggregation values, dispatch, regulation and PJM's points."""
