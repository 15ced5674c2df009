"""The link to PJM: profiles, secrets and the connection check."""
