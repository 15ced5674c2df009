"""`derdesk rules`: the table of market rules, and the user's own values."""

from datetime import date
from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table
from derdesk.cli.options import DayFirst, optional_day
from derdesk.desk.rule_values import reset_rule, set_rule, value_text

app = new_app("List and change the market rule values.")

Key = Annotated[str, typer.Argument(help="From `rules list`.")]


@app.command("list")
def list_rules(
    day: Annotated[str | None, typer.Option(help="The day; today if left out.")] = None,
    day_first: DayFirst = False,
) -> None:
    """List the values in force on a day."""
    with open_desk() as desk:
        rules, on = desk.rule_book().rules.values(), optional_day(day, day_first) or desk.today()
    documents, rows = [], []
    for rule in rules:
        entry = rule.on(on)
        own = bool(entry and entry.set_by_user)
        facts = pick_attributes(rule, ("key", "title", "unit", "grade", "source"))
        documents.append({**facts, "value": entry.value if entry else None, "set_by_user": own})
        shown = value_text(entry.value)[:40] if entry else None
        rows.append((rule.key, shown, rule.unit, "yours" if own else rule.grade, rule.title))
    emit({"rules": documents}, table(["Key", "Value", "Unit", "Grade", "Rule"], rows))


@app.command("set")
def set_value(
    key: Key,
    value: Annotated[str, typer.Argument(help="Part the items of a list with semicolons.")],
    first_day: Annotated[str | None, typer.Option("--from", help="The first day it holds.")] = None,
    last_day: Annotated[str | None, typer.Option("--to", help="The last day it holds.")] = None,
    day_first: DayFirst = False,
) -> None:
    """Use your own value in place of the shipped one."""
    days = optional_day(first_day, day_first) or date.min, optional_day(last_day, day_first) or date.max
    with open_desk() as desk:
        entry = set_rule(desk, key, value, *days)
    emit({"key": key, "value": entry.value}, f"{key} is now {value_text(entry.value)}.")


@app.command()
def reset(key: Key) -> None:
    """Go back to the shipped value."""
    with open_desk() as desk:
        reset_rule(desk, key)
    emit({"key": key}, f"{key} has its shipped value again.")
