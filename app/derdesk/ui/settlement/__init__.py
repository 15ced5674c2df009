"""The Settlement screen."""
