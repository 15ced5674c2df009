"""Markets Gateway's side of the wire."""
