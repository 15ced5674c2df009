"""Reads that several areas share. Nothing here changes a record or knows of an area."""
