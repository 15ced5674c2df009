"""How the outbox's messages get to PJM: their states, one attempt, and the order of attempts."""
