"""Reads the shipped rule table: `resources/rules/TOPIC.toml`, whose entry `name` is the rule `TOPIC.name`.

An entry has `title`, `unit`, `grade`, `source`, and either one `value` or a list of dated `values`, each with
`value`, `from` and `to`. An entry with neither is a figure that only the user can supply.
"""

import tomllib
from datetime import date
from functools import cache
from typing import Any

from derdesk.base.paths import resource_path
from derdesk.market.rules import Rule, RuleBook, RuleValue


@cache
def shipped_rules() -> RuleBook:
    rules = {}
    for path in sorted(resource_path("rules").glob("*.toml")):
        for name, entry in tomllib.loads(path.read_text(encoding="utf-8")).items():
            key = f"{path.stem}.{name}"
            rules[key] = Rule(
                key, entry["title"], entry["unit"], entry["grade"], entry["source"], _values(entry)
            )
    return RuleBook(rules)


def _values(entry: dict[str, Any]) -> tuple[RuleValue, ...]:
    dated = [entry] if "value" in entry else entry.get("values", [])
    return tuple(RuleValue(row["value"], row.get("from", date.min), row.get("to", date.max)) for row in dated)
