"""Menus, notices and prices, as the Capacity screen's tabs and dialogs share them."""

from collections.abc import Mapping
from decimal import Decimal

from PySide6.QtWidgets import QPushButton

from derdesk.market.capacity.position import CapacityFinding
from derdesk.ui.widgets.basics import Notice, escape_tooltip

_MOST_FINDINGS = 3


def show_menu_entries(menu_button: QPushButton, shown: Mapping[str, bool]) -> None:
    """Hide the entries of a menu that do not apply to what is selected."""
    for action in menu_button.menu().actions():
        action.setVisible(shown.get(action.text(), True))


def show_findings(notice: Notice, findings: list[CapacityFinding]) -> None:
    ordered = sorted(findings, key=lambda finding: finding.severity != "error")
    more = [f"And {len(ordered) - _MOST_FINDINGS} more."] if len(ordered) > _MOST_FINDINGS else []
    text = " ".join([*(finding.message for finding in ordered[:_MOST_FINDINGS]), *more])
    notice.say(text, ordered[0].severity if ordered else "")
    notice.setToolTip(escape_tooltip("\n".join(finding.message for finding in ordered)))


def to_money(value: float | None) -> Decimal | None:
    """A number field's value as money."""
    return None if value is None else Decimal(str(value))
