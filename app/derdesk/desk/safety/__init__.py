"""Backups and checks of the database."""
