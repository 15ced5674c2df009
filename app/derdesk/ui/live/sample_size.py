"""How many homes a mass-market fleet must meter."""

from collections.abc import Sequence

from derdesk.desk.live.reports import sample_size
from derdesk.market.clock import DAY, day_bounds
from derdesk.market.portfolio import Aggregation
from derdesk.market.telemetry.sample_size import SampleSize, size_from_spread
from derdesk.ui.console import Console
from derdesk.ui.widgets.fields import ChoiceField, DayField, NumberField
from derdesk.ui.widgets.forms import FormDialog, Values


class SampleSizeDialog(FormDialog):
    """It stays open with the answer, so that other figures can be tried."""

    def __init__(self, console: Console, aggregations: Sequence[Aggregation]) -> None:
        intro = (
            "A mass-market fleet may meter a sample of its sites. How many depends on how much they differ."
        )
        super().__init__(console, "Sample size", "Work it out", self._work_out, intro=intro, width=520)
        today = console.desk.today()
        choices = {"": "Figures that I type"} | {
            each.name: f"Meter data of {each.name}" for each in aggregations
        }
        self._basis = self.form.add("name", "From", ChoiceField(choices))
        self.form.add("start", "First day", DayField(today - 28 * DAY))
        self.form.add("end", "Last day", DayField(today - DAY))
        self.form.add("mean_kw", "Mean load of a site", NumberField("kW", required=True))
        self.form.add("deviation_kw", "Standard deviation", NumberField("kW", required=True))
        self._basis.set_value(next((each.name for each in aggregations if each.residential), ""))
        self._basis.edited.connect(self._show_rows)
        self._show_rows()

    def _show_rows(self) -> None:
        for key in ("start", "end", "mean_kw", "deviation_kw"):
            self.form.set_row_visible(key, key.endswith("_kw") != bool(self._basis.value()))

    def _work_out(self, values: Values) -> SampleSize:
        desk = self.console.desk
        if values["name"]:
            return sample_size(
                desk, values["name"], day_bounds(values["start"])[0], day_bounds(values["end"])[1]
            )
        return size_from_spread(values["mean_kw"], values["deviation_kw"], desk.rules())

    def _done(self, result: SampleSize) -> None:
        self.ok_button.setEnabled(True)
        self.notice.say(result.sentence, "info")
