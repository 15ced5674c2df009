"""Gathers the telemetry commands."""

from derdesk.cli.invocation import new_app
from derdesk.cli.telemetry import clients, link, regulation, reports, sources, values

app = new_app("Set up telemetry and PJM's DNP3 link; read live values.")

app.command("list")(sources.list_sources)
for command in (
    sources.add,
    sources.test,
    sources.remove,
    values.status,
    values.history,
    values.manual,
    values.retention,
    reports.scan_rate,
    reports.accuracy,
    reports.outages,
    reports.sample_size,
    reports.assignments,
    regulation.regulation,
):
    app.command()(command)
app.add_typer(regulation.group_app, name="group")
app.add_typer(clients.client_app, name="client")
app.add_typer(link.link_app, name="link")
app.add_typer(link.points_app, name="points")
