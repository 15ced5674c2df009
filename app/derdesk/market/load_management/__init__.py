"""Emergency and pre-emergency load management."""
