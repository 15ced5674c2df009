"""Gathers the load management commands."""

from derdesk.cli.invocation import new_app
from derdesk.cli.load_management import enrollment

app = new_app("Enroll, nominate and forecast emergency demand response.")

app.command()(enrollment.zone)
app.command()(enrollment.wpl)
app.command()(enrollment.nominate)
app.command()(enrollment.zones)
app.command()(enrollment.roll)
