"""The tree of capacity resource, aggregation and DER."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from derdesk.desk.portfolio.tree import ResourceBranch
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.portfolio import Portfolio
from derdesk.ui.widgets.basics import escape_tooltip

_MOST_LEAVES = 200  # the table beside the tree lists them all
ALL, UNASSIGNED = "all", "unassigned"


class PortfolioNode(QTreeWidgetItem):
    """One entry of the portfolio tree.

    `key` names it across reloads. A DER's node stands for its aggregation's DERs, with `der` chosen.
    """

    def __init__(
        self,
        key: object,
        title: str,
        ders: Sequence[Der],
        aggregation: Aggregation | None = None,
        der: Der | None = None,
    ) -> None:
        super().__init__([title, "" if der else f"{len(ders):,}"])
        self.key, self.ders, self.aggregation, self.der = key, ders, aggregation, der
        self.setToolTip(0, escape_tooltip(title))
        self.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)


class PortfolioTree(QTreeWidget):
    """The tree of capacity resources, aggregations and DERs."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._nodes: dict[object, PortfolioNode] = {}
        self.setAccessibleName("Capacity resources and aggregations")
        self.setHeaderLabels(["Aggregation", "DERs"])
        self.setUniformRowHeights(True)
        self.setIndentation(12)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.itemExpanded.connect(self._add_leaves)
        self.currentItemChanged.connect(self.chosen)

    @property
    def node(self) -> PortfolioNode | None:
        item = self.currentItem()
        return item if isinstance(item, PortfolioNode) else None

    def choose(self, key: object) -> None:
        self.setCurrentItem(self._nodes.get(key) or self._nodes[ALL])

    def show_portfolio(self, portfolio: Portfolio, branches: Sequence[ResourceBranch], repeated: int) -> None:
        """Emits nothing, and keeps what was chosen and what was open. `repeated` rows are not counted."""
        chosen, scrolled_to = self.node.key if self.node else ALL, self.verticalScrollBar().value()
        was_open = {key: node.isExpanded() for key, node in self._nodes.items()}
        self.blockSignals(True)
        self.clear()
        top = [
            PortfolioNode(ALL, "All DERs", portfolio.ders),
            PortfolioNode(UNASSIGNED, "Unassigned", portfolio.unassigned),
        ]
        top[0].setText(1, f"{len(portfolio.ders) - repeated:,}")
        self._nodes = {node.key: node for node in top}
        for branch in branches:
            members = [self._aggregation_node(each) for each in branch.aggregations]
            top += [self._resource_node(branch, members)] if branch.capacity_resource else members
        self.addTopLevelItems(list(top))
        for key, node in self._nodes.items():
            if was_open.get(key, node.aggregation is None):
                self._add_leaves(node)
                node.setExpanded(True)
        self.choose(chosen)
        self.verticalScrollBar().setValue(scrolled_to)
        self.blockSignals(False)

    def _aggregation_node(self, aggregation: Aggregation) -> PortfolioNode:
        node = self._nodes[aggregation.id] = PortfolioNode(
            aggregation.id, aggregation.name, aggregation.ders, aggregation
        )
        if aggregation.ders:
            node.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)
        return node

    def _resource_node(self, branch: ResourceBranch, members: Sequence[PortfolioNode]) -> PortfolioNode:
        key = ("resource", branch.capacity_resource)
        node = self._nodes[key] = PortfolioNode(
            key, branch.capacity_resource, [der for each in members for der in each.ders]
        )
        font = self.font()
        font.setItalic(True)
        node.setFont(0, font)
        node.setToolTip(0, escape_tooltip(f"Capacity resource {branch.capacity_resource}"))
        node.addChildren(list(members))
        return node

    def _add_leaves(self, node: QTreeWidgetItem) -> None:
        if isinstance(node, PortfolioNode) and node.aggregation and not node.childCount():
            node.addChildren(
                [
                    PortfolioNode(node.key, der.name, node.ders, node.aggregation, der)
                    for der in node.ders[:_MOST_LEAVES]
                ]
            )
            if len(node.ders) > _MOST_LEAVES:
                node.addChild(PortfolioNode(node.key, "All of them", node.ders, node.aggregation))
