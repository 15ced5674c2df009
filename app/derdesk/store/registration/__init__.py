"""Registrations: their revisions, checklists, disputes and what DR Hub holds."""
