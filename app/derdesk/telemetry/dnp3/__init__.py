"""The DNP3 outstation that PJM polls."""
