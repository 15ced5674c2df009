"""The Capacity screen."""
