"""DR Hub's side of the wire."""
