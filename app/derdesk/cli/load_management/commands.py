"""Gathers the load management commands."""

from derdesk.cli.invocation import new_app
from derdesk.cli.load_management import enrollment, forecast

app = new_app("Enroll, nominate and forecast emergency demand response.")

app.command()(enrollment.zone)
app.command()(enrollment.wpl)
app.command()(enrollment.nominate)
app.command()(enrollment.zones)
app.command()(enrollment.roll)
app.command()(forecast.suggest)
app.command()(forecast.expected)
app.command()(forecast.send_expected)
app.command()(forecast.schedule)
