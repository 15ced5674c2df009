"""`derdesk meter`: inspect, import, check, repair and export meter data."""

from derdesk.cli.meter.commands import app

__all__ = ["app"]
