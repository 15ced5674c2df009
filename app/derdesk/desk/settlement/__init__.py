"""Baselines, hourly data and shadow settlement."""
