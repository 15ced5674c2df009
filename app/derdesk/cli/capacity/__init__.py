"""`derdesk capacity`: value, commit and test capacity, and assess emergencies."""

from derdesk.cli.capacity.commands import app

__all__ = ["app"]
