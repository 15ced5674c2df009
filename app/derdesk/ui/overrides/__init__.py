"""The Overrides screen."""
