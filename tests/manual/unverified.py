"""Writes docs/unverified.md from the entries in unverified.toml and the product's own rules and details."""

import math
import re
import tomllib
from decimal import Decimal
from fnmatch import fnmatch
from pathlib import Path

from derdesk.files.rule_tables import shipped_rules
from derdesk.market.settlement.bill import USUAL_CATEGORIES
from derdesk.pjm.unverified import all_details
from tests.manual.markdown import anchor, dated_values, table
from tests.support.files import ROOT

ENTRIES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))["entry"]


def dollars(size):
    """The value of a size such as `4 hours × $60,396 ÷ 30`, to the dollar."""

    def product(term):
        found = re.findall(r"(÷ )?\$?(\d[\d,.]*)", term)
        return math.prod(Decimal(text.replace(",", "")) ** (-1 if over else 1) for over, text in found)

    return round(sum(map(product, size.split("+"))))


def unverified_rules():
    return [rule for rule in shipped_rules().rules.values() if rule.grade == "U"]


def matching(records, patterns):
    return [record for record in records if any(fnmatch(record.key, pattern) for pattern in patterns)]


def _gateway_messages():
    names = tomllib.loads((ROOT / "resources/protocols/gateway-names.toml").read_text(encoding="utf-8"))
    listed = ", ".join(f"`{name}`" for name in names)
    return ["", f"You can [correct the unconfirmed names](connecting.md#element-names) in {listed}."]


def _bill_lines():
    ids = {}
    for line, category in USUAL_CATEGORIES.items():
        ids.setdefault(category.label, []).append(line)
    return table(("Bill line", "Is compared with"), [(", ".join(lines), name) for name, lines in ids.items()])


_LISTS = {"gateway_messages": _gateway_messages, "bill_lines": _bill_lines}


def _amount(entry):
    return f"${dollars(entry['size']):,}" if "size" in entry else "No estimate"


def _section(entry):
    size = f" {entry['size']} = {_amount(entry)}." if "size" in entry else ""
    lines = [
        *("", f"## {entry['title']}", "", entry["assumed"], ""),
        f"- *At stake:* {entry['money']}.{size}",
        f"- *If it is wrong:* {entry['if_wrong']}",
        f"- *What would settle it:* {entry['document']}.",
    ]
    if rules := matching(unverified_rules(), entry.get("rules", ())):
        rows = [(f"{rule.title} (`{rule.key}`)", dated_values(rule), rule.unit) for rule in rules]
        lines += table(("Rule", "Value", "Unit"), rows)
    if details := matching(all_details(), entry.get("details", ())):
        rows = [(f"{one.title} (`{one.key}`)", one.default, one.how_to_confirm) for one in details]
        lines += table(("Detail", "Shipped value", "How to confirm it"), rows)
    return lines + (_LISTS[entry["lists"]]() if "lists" in entry else [])


def unverified():
    entries = sorted(ENTRIES, key=lambda entry: -dollars(entry["size"]) if "size" in entry else 0)
    rows = [(f"[{one['title']}](#{anchor(one['title'])})", one["money"], _amount(one)) for one in entries]
    summary = table(("Unverified", "What hangs on it", "For 1 MW"), rows)
    return summary + [line for entry in entries for line in _section(entry)]
