"""The findings: what is wrong, what to do, the source, and a jump to the field."""

from collections.abc import Sequence

from derdesk.desk.queries.findings import check_registration
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.registration.status import RegistrationState
from derdesk.market.alerts import Link, LinkTarget
from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import label as words
from derdesk.market.load_management.years import registered_year
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import AGGREGATION, COMPANY, EDC, Record
from derdesk.market.registration.findings import RULES, RegistrationFinding
from derdesk.market.rules import GRADES
from derdesk.ui.console import Console
from derdesk.ui.portfolio import bulk_dialogs, files
from derdesk.ui.portfolio.editor import open_editor
from derdesk.ui.widgets.basics import Card, button, column, fill, label, row
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_COLUMNS: list[Column[RegistrationFinding]] = [
    Column("Severity", lambda finding: words(finding.severity), tone=lambda finding: finding.severity),
    Column("Rule", lambda finding: RULES[finding.rule].title),
    Column("Finding", lambda finding: finding.message, stretch=True),
]


class CheckTab(TabPage[RegistrationState]):
    """The tab of a registration's findings."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._portfolio = Portfolio()
        self.table = Table(
            console,
            "Findings",
            _COLUMNS,
            key=lambda finding: (finding.aggregation, finding.message),
            empty="Every rule is met.",
            compact=True,
        )
        self._problem, self._cure = label(wrap=True), label(role="strong", wrap=True)
        self._source = label(role="muted", wrap=True)
        fix = button("Go to the field…", lambda: self._jump(self.table.selected()[0]), icon="pencil")
        self._detail = Card("", row((column(self._problem, self._cure, self._source, spacing=3), 1), fix))
        fill(self.body, (self.table, 1), self._detail)
        self.table.selection_changed.connect(self._show_detail)
        self.table.activated.connect(self._jump)

    def reload(self) -> None:
        desk, aggregation = self.desk, self.subject.aggregation
        self.console.fetch(self, lambda: (portfolio(desk), check_registration(desk, aggregation)), self._show)

    def _show(self, fetched: tuple[Portfolio, Sequence[RegistrationFinding]]) -> None:
        self._portfolio, findings = fetched
        self.table.set_records(findings)
        if self.table.current() is None:
            self.table.select(lambda _: True)
        self._show_detail()

    def _show_detail(self) -> None:
        finding = self.table.current()
        self._detail.setVisible(finding is not None)
        if finding:
            rule = RULES[finding.rule]
            self._problem.setText(
                f"{finding.der_names}: {finding.problem}" if finding.ders else finding.problem
            )
            self._cure.setText(finding.cure)
            self._source.setText(f"Source: {rule.source}. {GRADES[rule.grade]}.")

    def _jump(self, finding: RegistrationFinding) -> None:
        console, aggregation = self.console, self.subject.aggregation
        records: dict[str, Record] = {
            AGGREGATION.table: aggregation,
            EDC.table: self._portfolio.edc(finding.record_name),
            COMPANY.table: self._portfolio.company,
        }
        if finding.table in records:
            open_editor(console, records[finding.table], finding.field)
        elif finding.table == "pnodes":
            files.import_pnode_list(console)
        elif finding.table == "load_management":
            year = registered_year(aggregation.ders) or DeliveryYear.of(self.desk.today())
            target: LinkTarget = {"tab": finding.table, "page": "By zone", "aggregation": aggregation.name}
            console.open(Link("capacity", {**target, "year": year.first_year}))
        elif finding.table == "review":
            console.open(Link("register", {"aggregation": aggregation.name, "tab": "review"}))
        elif finding.ders or len(aggregation.ders) == 1:
            bulk_dialogs.edit_ders(console, finding.ders or aggregation.ders, finding.field)
        else:  # it turns on the mix of DERs, which the portfolio's table shows side by side
            console.open(Link("portfolio", {"aggregation": aggregation.name}))
