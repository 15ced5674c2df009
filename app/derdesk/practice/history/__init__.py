"""The demo's past, one module per area of work."""
