"""DER Desk: a console for aggregators of distributed energy resources in PJM's markets."""

__version__ = "0.1.0"
