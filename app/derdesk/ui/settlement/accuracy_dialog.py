"""Every baseline method's RRMSE side by side, with the best one recommended."""

from collections.abc import Callable
from datetime import date

from derdesk.base.wording import counted
from derdesk.desk.baselines.studies import AccuracyStudy
from derdesk.desk.settlement import terms
from derdesk.desk.settlement.hub_accuracy import run_hub_test
from derdesk.market.baselines.rrmse import RrmseScore, RrmseVerdict
from derdesk.market.clock import show_day
from derdesk.market.portfolio import Aggregation
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import Notice, button, fill, label
from derdesk.ui.widgets.messages import Dialog, confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_TONES = {RrmseVerdict.PASS: "ok", RrmseVerdict.FAIL: "error", RrmseVerdict.INSUFFICIENT_DATA: "muted"}


def _percent(share: float | None) -> float | None:
    return None if share is None else share * 100


class AccuracyDialog(Dialog):
    """The dialog that compares the baseline methods' RRMSE.

    With no `aggregation` it is for a file, and only shows.
    """

    def __init__(
        self,
        console: Console,
        name: str,
        study: Callable[[], AccuracyStudy],
        until: date,
        aggregation: Aggregation | None = None,
    ) -> None:
        verb, cancel = ("Use the selected method", "Close") if aggregation else ("Close", "")
        super().__init__(console.window, f"Baseline accuracy: {name}", verb, cancel=cancel, width=780)
        self._console, self._study, self._until, self._aggregation = console, study, until, aggregation
        self.verdict, self._basis = Notice(), label(role="muted", wrap=True)
        self.table: Table[RrmseScore] = Table(
            console, "RRMSE", [], key=lambda score: score.method, compact=True, empty="Testing…"
        )
        self.setMinimumHeight(440)
        fill(self.body, self.verdict, (self.table, 1), self._basis)
        if aggregation:
            ask = button("Ask DR Hub to test…", lambda: self._ask_hub(aggregation))
            console.allow(ask)
            self.buttons.insertWidget(0, ask)
            self.table.selection_changed.connect(self._enable)
            self._enable()
        self._reload()

    def _enable(self) -> None:
        self._console.allow(self.ok_button, "" if self.table.current() else "Select a method first.")

    def _reload(self, _: object = None) -> None:
        self._console.fetch(self, self._study, self._show, failed=self._failed)

    def _failed(self, error: BaseException) -> None:
        self.notice.say(describe_error(error), "error")
        self.table.view.empty_text = "It could not be tested."
        self.table.view.viewport().update()

    def _show(self, study: AccuracyStudy) -> None:
        accuracy, days = study.accuracy, study.accuracy.test_days
        columns: list[Column[RrmseScore]] = [
            Column("Method", lambda score: score.method.label, stretch=True),
            Column("RRMSE", lambda score: _percent(score.rrmse), unit="%", decimals=1),
            Column("DR Hub's", lambda score: _percent(study.hub_rrmse(score.method)), unit="%", decimals=1),
            Column("Bias", lambda score: _percent(score.bias), unit="%", decimals=1),
            Column("Days", lambda score: score.days, decimals=0),
            Column("Verdict", lambda score: score.verdict.label, tone=lambda score: _TONES[score.verdict]),
        ]
        self.table.set_columns(columns, accuracy.scores)
        self.table.select(lambda score: score.method is accuracy.recommended)
        self.verdict.say(
            " ".join([accuracy.sentence, *study.warnings[:2]]), "ok" if accuracy.recommended else "warning"
        )
        if days:
            self._basis.setText(
                f"An event was simulated on {counted(len(days), 'day')} that had none, from "
                f"{show_day(days[0])} to {show_day(days[-1])}. A positive bias is a baseline that runs high."
            )

    def _ask_hub(self, aggregation: Aggregation) -> None:
        console = self._console

        def done(scored: int) -> None:
            self.notice.say("" if scored else "DR Hub gave no figure: it holds too few days.", "warning")
            self._reload()

        def run() -> None:
            console.act(
                "Testing at DR Hub",
                lambda progress: run_hub_test(console.desk, aggregation, self._until, progress),
                done,
                failed=self._failed,
                owner=self,
            )

        text = f"DR Hub will get the hourly load of {aggregation.name}: the days tested, and two months more."
        confirm(self, "Ask DR Hub to test", text, "Send to PJM", run)

    def submit(self) -> None:
        console, aggregation, score = self._console, self._aggregation, self.table.current()
        if aggregation is None or score is None:
            self.accept()
            return

        def done(_: None) -> None:
            then = (
                "Change it in DR Hub too."
                if aggregation.registration_id
                else "It goes with the registration."
            )
            console.notify(f"{aggregation.name} now uses {score.method.label}. {then}")
            self.accept()

        console.act(
            "Choosing the method",
            lambda _: terms.choose_method(console.desk, aggregation, score.method),
            done,
            failed=self._failed,
            owner=self,
        )
