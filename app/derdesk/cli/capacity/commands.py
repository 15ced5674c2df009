"""Gathers the capacity commands."""

from derdesk.cli.capacity import annual_tests, auction, emergencies, resources, values
from derdesk.cli.invocation import new_app

app = new_app("Value, commit and test capacity; assess emergencies.")

app.command()(values.value)
app.command()(values.compare)
app.command()(values.terms)
app.command("list")(resources.list_resources)
app.command()(resources.show)
app.command()(resources.owed)
app.command()(resources.add)
app.command()(resources.edit)
app.command()(resources.remove)
app.command()(resources.commit)
app.command("replace")(resources.replace_commitment)
app.command()(resources.uncommit)
app.command()(resources.allocate)
app.command()(emergencies.what_if)
app.add_typer(auction.app, name="auction")
app.add_typer(annual_tests.app, name="test")
app.add_typer(emergencies.app, name="pai")
