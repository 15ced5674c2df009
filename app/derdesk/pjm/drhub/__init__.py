"""DR Hub's messages and calls."""
