"""The pieces of Markdown that the generated pages share."""

import re
from datetime import date

from derdesk.desk.rule_values import value_text


def anchor(heading):
    """A heading's anchor, as GitHub makes it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def table(headings, rows):
    """The lines of a table, after a blank one."""

    def line(cells):
        return "| " + " | ".join(" ".join(str(cell).split()).replace("|", "\\|") for cell in cells) + " |"

    return ["", line(headings), "|" + "---|" * len(headings), *map(line, rows)]


def dated_values(rule):
    def dated(entry):
        first = "" if entry.first_day == date.min else f" from {entry.first_day}"
        last = "" if entry.last_day == date.max else f" to {entry.last_day}"
        return value_text(entry.value) + (f" ({(first + last).strip()})" if first or last else "")

    return ", ".join(map(dated, rule.values)) or "yours to enter"
