"""The demo and the Practice menu: a desk and a sandbox working together."""
