"""The pages of the manual that are written from the product itself."""

from itertools import groupby

from derdesk.cli.main import COMMANDS, load_command
from derdesk.files.rule_tables import shipped_rules
from tests.manual.markdown import dated_values, table
from tests.manual.unverified import unverified
from tests.support.files import ROOT

MARK = "<!-- The rest is written by `python -m tests.manual`. -->"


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
        rows = []
        for name, command in _leaves(word, load_command(word)):
            assert command.help, f"derdesk {name} has no help"
            usage = " ".join([name, *map(_usage, command.params)])
            rows.append((f"`{usage}`", command.help.partition("\n\n")[0]))
        lines += ["", f"### {word}", *table(("Command", "What it does"), rows)]
    return lines


def rules():
    lines = []
    for topic, group in groupby(shipped_rules().rules.values(), key=lambda rule: rule.key.partition(".")[0]):
        rows = [
            (f"{rule.title} (`{rule.key}`)", dated_values(rule), rule.unit, rule.grade, rule.source)
            for rule in group
        ]
        lines += ["", f"### {topic}", *table(("Rule", "Value", "Unit", "Grade", "Source"), rows)]
    return lines


PAGES = {ROOT / "docs" / f"{write.__name__}.md": write for write in (commands, rules, unverified)}


def page_text(path):
    opening = path.read_text(encoding="utf-8").partition(MARK)[0]
    return "\n".join([opening + MARK, *PAGES[path](), ""])
