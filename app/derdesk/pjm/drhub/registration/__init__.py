"""DR Hub's locations and registrations."""
