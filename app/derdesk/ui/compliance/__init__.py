"""The Compliance screen."""
