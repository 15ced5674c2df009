"""A stand-in for PJM and a simulated fleet, on loopback."""
