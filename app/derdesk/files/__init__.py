"""Readers and writers for the files that users open and save."""
