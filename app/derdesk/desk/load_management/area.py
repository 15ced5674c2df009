"""Plugs load management into the outbox, the background runner and Today."""

from derdesk.desk.areas import Area

AREA = Area()
