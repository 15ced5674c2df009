"""Shows an estimate beside the readings before it is stored."""

from datetime import datetime

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.meter.estimates import MeterEstimate, preview_estimate, store_estimate
from derdesk.desk.queries.loads import net_load
from derdesk.market.activity import MeterImport
from derdesk.market.meter.estimates import EstimationMethod
from derdesk.market.readings import INTERVAL_MINUTES, Loads
from derdesk.ui.console import Console, describe_error
from derdesk.ui.meter.plots import draw_readings, interval_name
from derdesk.ui.widgets.basics import disable_because
from derdesk.ui.widgets.fields import CheckField, ChoiceField, InstantField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.plot import Plot

_AROUND = 12


class EstimateDialog(FormDialog):
    """The dialog that previews an estimate and stores it."""

    def __init__(
        self,
        console: Console,
        account: str,
        name: str,
        span: tuple[datetime, datetime],
        minutes: int,
        *,
        replacing: bool,
    ) -> None:
        intro = "Estimates stay flagged, can be undone, and go to PJM only after you confirm them by name."
        super().__init__(
            console,
            f"Estimate readings for {name or account}",
            "Store estimates",
            self._store,
            self._stored,
            intro=intro,
            width=720,
        )
        self._account = account
        self.form.add("start", "From", InstantField(span[0]))
        self.form.add("end", "To", InstantField(span[1]))
        self.form.add(
            "minutes", "Interval", ChoiceField({each: interval_name(each) for each in INTERVAL_MINUTES})
        ).set_value(minutes)
        self.form.add(
            "method", "Estimate from", ChoiceField({method: method.label for method in EstimationMethod})
        )
        self.form.add("replacing", "", CheckField("Replace the readings there, not only the gaps", replacing))
        self.plot = Plot("kW", empty="No readings near these times.")
        self.plot.setMinimumHeight(210)
        self.body.addWidget(self.plot, 1)
        self.form.edited.connect(self._preview)
        self._preview()

    def _estimate(self, values: Values) -> MeterEstimate:
        return preview_estimate(self.console.desk, [self._account], **values)

    def _store(self, values: Values) -> MeterImport:
        return store_estimate(self.console.desk, self._estimate(values))

    def _stored(self, stored: MeterImport) -> None:
        self.console.notify(" ".join([f"{stored.name} stored.", *stored.warnings]))

    def _preview(self) -> None:
        try:
            values = self.form.values()
        except InputError as error:
            self._cannot(error)
            return

        def work() -> tuple[MeterEstimate, Loads]:
            made = self._estimate(values)
            margin = max(_AROUND * made.loads.step, made.loads.end - made.loads.start)
            return made, net_load(
                self.console.desk,
                [self._account],
                made.loads.start - margin,
                made.loads.end + margin,
                made.loads.minutes,
            )

        self.console.fetch(self, work, lambda found: self._show(*found), failed=self._cannot)

    def _show(self, made: MeterEstimate, held: Loads) -> None:
        self.plot.clear()
        for channel in held.channels():
            draw_readings(self.plot, "Held now", channel.readings)
        for channel in made.loads.channels(0):
            draw_readings(self.plot, "Estimate", channel.readings, 1)
        self.plot.show_range(held.start.timestamp(), held.end.timestamp())
        left = (
            f"{counted(made.left, 'interval')} cannot be estimated this way. {made.why_not}"
            if made.left
            else ""
        )
        filled = f"{made.name}: {counted(made.filled, 'reading')}." if made.filled else ""
        text = f"{filled} {left}".strip() or "There is no gap at these times."
        self.notice.say(text, "info" if filled and not left else "warning")
        disable_because(self.ok_button, "" if filled else text)

    def _cannot(self, error: BaseException) -> None:
        self.notice.say(describe_error(error), "error")
        disable_because(self.ok_button, describe_error(error))
