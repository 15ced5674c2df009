"""Live values in from devices, and out to PJM."""
