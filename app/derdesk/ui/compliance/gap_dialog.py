"""The dialog that estimates a compliance record's gaps."""

from derdesk.desk.compliance.gap_estimates import GapEstimate, estimate_gaps, preview_gaps
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.market.meter.estimates import EstimationMethod
from derdesk.ui.compliance.load_plot import LoadPlot
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import disable_because, label
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.forms import FormDialog


def open_gap_estimate(console: Console, record: ComplianceRecord) -> None:
    console.act(
        "Estimating",
        lambda _: preview_gaps(console.desk, record.id),
        lambda found: GapDialog(console, found).open(),
    )


class GapDialog(FormDialog):
    """The dialog that shows what estimates would do to a record, and stores them."""

    def __init__(self, console: Console, found: GapEstimate) -> None:
        self._id = event_id = found.record.id
        super().__init__(
            console,
            f"Estimate the gaps of the {found.record.event.title}",
            "Store estimates",
            lambda values: estimate_gaps(console.desk, event_id, values["method"]),
            intro="Estimates stay flagged, can be undone under Meter data, and are named before an upload.",
            width=760,
        )
        methods = ChoiceField({method: method.label for method in EstimationMethod})
        self.form.add("method", "Estimate from", methods).set_value(found.estimate.method)
        self._named, self.plot = label(wrap=True), LoadPlot()
        self.plot.setMinimumHeight(240)
        self.body.addWidget(self.plot, 1)
        self.body.addWidget(self._named)
        self.form.edited.connect(self._preview)
        self._show(found)

    def _preview(self) -> None:
        desk, event_id, method = self.console.desk, self._id, self.form.values()["method"]
        disable_because(self.ok_button, "The estimate is being worked out.")
        self.console.fetch(self, lambda: preview_gaps(desk, event_id, method), self._show)

    def _show(self, found: GapEstimate) -> None:
        made = found.estimate
        self.plot.show_record(found.record)
        self._named.setText(f"Estimated: {found.record.name_estimates()}." if made.filled else "")
        self.notice.say(found.sentence, "info" if made.filled and not made.left else "warning")
        disable_because(self.ok_button, "" if made.filled else found.sentence)
