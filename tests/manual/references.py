"""The two pages of the manual that are written from the product itself."""

from datetime import date
from itertools import groupby

from derdesk.cli.main import COMMANDS, load_command
from derdesk.desk.rule_values import value_text
from derdesk.files.rule_tables import shipped_rules
from tests.support.files import ROOT

MARK = "<!-- The rest is written by `python -m tests.manual`. -->"


def _cell(text):
    return " ".join(str(text).split()).replace("|", "\\|")


def _leaves(name, command):
    if not hasattr(command, "commands"):
        yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from _leaves(f"{name} {word}", inner)


def _usage(parameter):
    if parameter.param_type_name == "argument":
        name = (parameter.metavar or parameter.name.upper()).strip("[].") + "..." * (parameter.nargs == -1)
    else:
        name = "/".join([*parameter.opts, *parameter.secondary_opts])
    return name if parameter.required else f"[{name}]"


def commands():
    lines = []
    for word in COMMANDS:
        lines += ["", f"### {word}", "", "| Command | What it does |", "|---|---|"]
        for name, command in _leaves(word, load_command(word)):
            assert command.help, f"derdesk {name} has no help"
            usage = " ".join([name, *map(_usage, command.params)])
            summary = command.help.partition("\n\n")[0]
            lines.append(f"| `{_cell(usage)}` | {_cell(summary)} |")
    return lines


def _dated(entry):
    first = "" if entry.first_day == date.min else f" from {entry.first_day}"
    last = "" if entry.last_day == date.max else f" to {entry.last_day}"
    return value_text(entry.value) + (f" ({(first + last).strip()})" if first or last else "")


def rules():
    lines = []
    for topic, group in groupby(shipped_rules().rules.values(), key=lambda rule: rule.key.partition(".")[0]):
        lines += ["", f"### {topic}", "", "| Rule | Value | Unit | Grade | Source |", "|---|---|---|---|---|"]
        for rule in group:
            values = ", ".join(map(_dated, rule.values)) or "yours to enter"
            cells = (f"{rule.title} (`{rule.key}`)", values, rule.unit, rule.grade, rule.source)
            lines.append(f"| {' | '.join(map(_cell, cells))} |")
    return lines


PAGES = {ROOT / "docs" / "commands.md": commands, ROOT / "docs" / "rules.md": rules}


def page_text(path):
    opening = path.read_text(encoding="utf-8").partition(MARK)[0]
    return "\n".join([opening + MARK, *PAGES[path](), ""])
