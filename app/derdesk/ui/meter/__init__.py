"""The Meter screen."""
