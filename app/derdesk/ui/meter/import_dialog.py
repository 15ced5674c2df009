"""Previews meter files, takes the user's corrections, and imports exactly what was shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QPlainTextEdit

from derdesk.base.errors import CancelledError, InputError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.meter.importer import store_plan
from derdesk.desk.meter.plan import MeterImportPlan
from derdesk.desk.meter.preview import plan_meter_import
from derdesk.desk.meter.profiles import ImportProfile, list_profiles
from derdesk.desk.meter.storage import ReadingCounts, count_changes
from derdesk.desk.queries.portfolio import ders_by_account
from derdesk.market.activity import MeterImport
from derdesk.market.meter.options import AS_DETECTED, SUFFIXES, ReadOptions
from derdesk.ui.console import Console, describe_error
from derdesk.ui.meter.corrections import CorrectionsForm
from derdesk.ui.meter.series_panel import SeriesPanel
from derdesk.ui.widgets.basics import button, column, disable_because, label, row, scrolled
from derdesk.ui.widgets.fields import ChoiceField, TextField
from derdesk.ui.widgets.messages import Dialog, show_message

FILE_KINDS = f"Meter data ({' '.join(f'*{suffix}' for suffix in SUFFIXES)})"
Then = Callable[[MeterImport], object]


def open_import(console: Console, paths: Sequence[Path], then: Then | None = None) -> None:
    """`then` is called after a successful import, even one that found nothing new."""
    if console.locked:
        show_message(console.window, "Nothing can be imported", console.locked)
    elif paths:
        MeterImportDialog(console, list(paths), then).open()


@dataclass(frozen=True)
class _Preview:
    plan: MeterImportPlan
    counts: ReadingCounts
    profiles: Sequence[ImportProfile]


class MeterImportDialog(Dialog):
    """The dialog that previews meter files and imports them."""

    def __init__(self, console: Console, paths: list[Path], then: Then | None) -> None:
        super().__init__(console.window, "Import meter data", "Import", width=1100)
        self._console, self._paths, self._then = console, paths, then
        self._options, self._progress = AS_DETECTED, Progress()
        self._plan: MeterImportPlan | None = None
        self._is_first_look = True
        self.profile: ChoiceField[str | None] = ChoiceField({None: "None"})
        self._profiles: dict[str, ImportProfile] = {}
        self.form = CorrectionsForm(self.profile)
        self.series = SeriesPanel(console)
        self.save_as = TextField(hint="Save these corrections as…")
        self.save_as.setAccessibleName("Save these corrections as a profile named")
        self._found, self._outcome = label(role="muted", wrap=True), label(role="strong")
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.setAccessibleName("Warnings")
        self.notes.setFixedHeight(74)
        self._lay_out()
        self.form.edited.connect(self._read_again)
        self.profile.edited.connect(self._profile_chosen)
        self.series.corrected.connect(self._correct)
        self.finished.connect(lambda: self._progress.cancel())
        self._ticker = QTimer(self, interval=200)
        self._ticker.timeout.connect(self._show_progress)
        console.fetch(self, lambda: _account_names(console), self.series.offer_accounts)
        self._read_again()

    def _lay_out(self) -> None:
        self._more = button("More corrections", self._show_all_corrections, icon="chevron-down", role="quiet")
        side = scrolled(column(self.form, row(self._more, None), None, self.save_as))
        side.setFixedWidth(300)
        names = label(listed([path.name for path in self._paths], 3), role="strong", wrap=True)
        self.body.addLayout(
            row(side, (column(names, self._found, (self.series, 1), self.notes, spacing=4), 1), spacing=16)
        )
        self.notes.hide()
        self.buttons.insertWidget(0, self._outcome)
        self.resize(1200, 650)

    def _show_all_corrections(self) -> None:
        self.form.show_all()
        self._more.hide()

    def _profile_chosen(self) -> None:
        chosen = self._profiles.get(self.profile.value() or "")
        self._options = chosen.options if chosen else AS_DETECTED
        self.form.set_options(self._options)
        self._read_again()

    def _correct(self, more: ReadOptions) -> None:
        self._options = more.over(self._options)
        self._read_again()

    def _read_again(self) -> None:
        self._progress.cancel()
        self._progress = progress = Progress()
        self._plan = None
        disable_because(self.ok_button, "The files are being read.")
        try:
            self._options = options = self.form.options(self._options)
        except InputError as error:
            self.form.show_error(error)
            disable_because(self.ok_button, str(error))
            return
        desk, paths = self._console.desk, self._paths

        def work() -> _Preview:
            plan = plan_meter_import(desk, paths, options, progress, keep_files=True)
            plan.wait_for_files()
            return _Preview(plan, count_changes(desk, plan.channels), list_profiles(desk))

        self._ticker.start()
        self._console.fetch(
            self,
            work,
            lambda preview: None if progress.cancelled else self._show(preview),
            failed=lambda error: None if progress.cancelled else self._refuse(error),
        )

    def _show_progress(self) -> None:
        share = f" {self._progress.fraction:.0%}" if self._progress.fraction else ""
        self._outcome.setText(f"{self._progress.text}…{share}")

    def _show(self, preview: _Preview) -> None:
        self._ticker.stop()
        plan = preview.plan
        if self._offer_profiles(preview):
            return
        self._plan = plan
        self._found.setText(plan.description)
        self.series.show_series(plan.series, plan.asked_account)
        self.form.ask(plan.questions)
        notes = [*(text for key, text in plan.questions.items() if key not in self.form.fields), *plan.notes]
        self.notes.setPlainText("\n".join(f"⚠ {note}" for note in notes))
        self.notes.setVisible(bool(notes))
        counts = preview.counts
        self._outcome.setText(
            f"{counted(counts.added, 'reading')} to add, {counts.changed:,} to change, {counts.unchanged:,} "
            "already held"
        )
        asked = (
            "The file can be read in more than one way. Settle each choice marked on the left."
            if self.form.unanswered
            else "The site has several meters. Choose under Meter which one this file is for."
            if plan.asked_account
            else ""
        )
        reason = asked or next(iter(plan.obstacles.values()), "")
        self.notice.say(reason, "warning")
        disable_because(self.ok_button, reason)

    def _offer_profiles(self, preview: _Preview) -> bool:
        """True if the one profile made for files of this shape was chosen, and they are being read again."""
        self._profiles = {each.name: each for each in preview.profiles}
        self.profile.set_choices({None: "None", **{name: name for name in self._profiles}})
        fitting = [each.name for each in preview.profiles if each.fingerprint == preview.plan.fingerprint]
        is_first, self._is_first_look = self._is_first_look, False
        if is_first and len(fitting) == 1 and not self._options.given:
            self.profile.set_value(fitting[0])
            return True
        return False

    def _refuse(self, error: BaseException) -> None:
        self._ticker.stop()
        self._outcome.clear()
        self._found.clear()
        self.notes.hide()
        self.series.show_series([])
        self._show_all_corrections()
        self.notice.say(describe_error(error), "error")
        disable_because(self.ok_button, describe_error(error))

    def submit(self) -> None:
        if (plan := self._plan) is None:
            return
        desk, name = self._console.desk, self.save_as.value()
        save_as = (name, self._options) if name else None
        self._progress = progress = Progress()
        disable_because(self.ok_button, "The readings are being stored.")
        self._ticker.start()
        self._console.act(
            "Importing meter data",
            lambda _: store_plan(desk, plan, progress, save_as=save_as),
            self._stored,
            failed=self._not_stored,
            owner=self,
        )

    def _stored(self, stored: MeterImport) -> None:
        console, then = self._console, self._then
        later = stored.warnings[len(self._plan.warnings) :] if self._plan else []
        self.accept()
        outcome = f"{stored.name}: {counted(stored.added, 'reading')} added, {stored.changed:,} changed."
        console.notify(" ".join([outcome, *later]))
        if then:
            then(stored)

    def _not_stored(self, error: BaseException) -> None:
        self._ticker.stop()
        self._outcome.clear()
        if not isinstance(error, CancelledError):
            self.notice.say(describe_error(error), "error")
        disable_because(self.ok_button, "")


def _account_names(console: Console) -> dict[str, str]:
    return {
        account: listed((der.name for der in ders), 2)
        for account, ders in ders_by_account(console.desk).items()
        if account
    }
