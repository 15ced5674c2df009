"""Meter files: recognises their layout and reads them into series of readings."""
