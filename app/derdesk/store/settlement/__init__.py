"""Settlement terms, hourly submissions and what DR Hub has settled."""
