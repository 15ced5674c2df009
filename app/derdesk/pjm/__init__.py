"""Sign-on and one client per PJM service."""
