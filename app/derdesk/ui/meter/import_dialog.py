"""Previews meter files, takes the user's corrections, and imports exactly what was shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtWidgets import QPlainTextEdit

from derdesk.base.errors import CancelledError, FileError, InputError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.meter.importer import store_plan
from derdesk.desk.meter.plan import MeterImportPlan
from derdesk.desk.meter.preview import plan_meter_import
from derdesk.desk.meter.profiles import ImportProfile, list_profiles
from derdesk.desk.meter.sheet_heads import match_column_profiles, read_head
from derdesk.desk.meter.storage import ReadingCounts, count_changes
from derdesk.desk.queries.portfolio import ders_by_account
from derdesk.market.activity import MeterImport
from derdesk.market.meter.options import AS_DETECTED, SUFFIXES, ColumnUse, ReadOptions
from derdesk.ui.console import Console, describe_error
from derdesk.ui.meter.columns_dialog import ColumnsDialog
from derdesk.ui.meter.corrections import CHOICES, CorrectionsForm
from derdesk.ui.meter.series_panel import SeriesPanel
from derdesk.ui.widgets.basics import button, column, disable_because, label, row, scrolled
from derdesk.ui.widgets.fields import CheckField, ChoiceField, TextField
from derdesk.ui.widgets.messages import Dialog, show_message

FILE_KINDS = f"Meter data ({' '.join(f'*{suffix}' for suffix in SUFFIXES)})"
_ALL_FILES: dict[str | None, str] = {None: "All files"}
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
        self.scope: ChoiceField[str | None] = ChoiceField(_ALL_FILES)
        # The file being corrected, or None for all. It follows the selected row until all are chosen.
        self._file: str | None = None
        self._follows_rows = True
        self.form = CorrectionsForm(self.profile, self.scope)
        self.checked = CheckField("I have checked these doubts, and the readings are right")
        self.checked.hide()
        self.series = SeriesPanel(console)
        self.save_as = TextField(hint="Save these corrections as…")
        self.save_as.setAccessibleName("Save these corrections as a profile named")
        self._found, self._outcome = label(role="muted", wrap=True), label(role="strong")
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.setAccessibleName("Warnings")
        self.notes.setFixedHeight(74)
        self._lay_out()
        self.form.edited.connect(self._form_edited)
        self.scope.edited.connect(self._scope_chosen)
        self.series.table.selection_changed.connect(self._follow_row)
        self.checked.edited.connect(self._allow_import)
        self.profile.edited.connect(self._profile_chosen)
        self.series.corrected.connect(self._correct)
        self.finished.connect(lambda: self._progress.cancel())
        self._ticker = QTimer(self, interval=200)
        self._ticker.timeout.connect(self._show_progress)
        console.fetch(self, lambda: _account_names(console), self.series.offer_accounts)
        disable_because(self.ok_button, "The files are being read.")
        console.fetch(self.profile, lambda: _find_profiles(console, paths), self._start, failed=self._refuse)

    def _start(self, found: tuple[list[ImportProfile], list[str]]) -> None:
        profiles, fitting = found
        self._profiles = {each.name: each for each in profiles}
        self.profile.set_choices({None: "None", **{name: name for name in self._profiles}})
        if len(fitting) == 1:
            self.profile.set_value(fitting[0])
        else:
            self._read_again()

    def _lay_out(self) -> None:
        self._more = button("More corrections", self._show_all_corrections, icon="chevron-down", role="quiet")
        columns = button("Columns…", self._point_at_columns)
        side = scrolled(column(self.form, row(self._more, None), row(columns, None), None, self.save_as))
        side.setFixedWidth(300)
        names = label(listed([path.name for path in self._paths], 3), role="strong", wrap=True)
        self.body.addLayout(
            row(
                side,
                (column(names, self._found, (self.series, 1), self.notes, self.checked, spacing=4), 1),
                spacing=16,
            )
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
        self.form.set_options(self._own)
        self._read_again()

    @property
    def _own(self) -> ReadOptions:
        """The options that the form shows: one file's, over those for all."""
        return self._options.for_file(self._file or "")

    def _change(self, change: Callable[[ReadOptions], ReadOptions]) -> None:
        if self._file is None:
            self._options = change(self._options)
        else:
            own = change(self._options.files.get(self._file, AS_DETECTED))
            self._options = replace(self._options, files={**self._options.files, self._file: own})
        self._read_again()

    def _form_edited(self) -> None:
        try:
            typed = self.form.options(self._own)
        except InputError as error:
            self._progress.cancel()
            self._plan = None
            self.form.show_error(error)
            disable_because(self.ok_button, str(error))
            return
        edits = {
            key: getattr(typed, key)
            for key in self.form.fields
            if getattr(typed, key) != getattr(self._own, key)
        }
        if self._file is None:  # a choice for all files overrules each one's own
            unset: dict[str, Any] = dict.fromkeys(edits)
            files = {name: replace(own, **unset) for name, own in self._options.files.items()}
            edits["files"] = files
        self._change(lambda options: replace(options, **edits))

    def _correct(self, more: ReadOptions) -> None:
        if more.uses or more.scales:
            self._change(more.over)
        else:  # these name their own account or file
            self._options = more.over(self._options)
            self._read_again()

    def _point_at_columns(self) -> None:
        def told(header_row: int | None, columns: dict[str, ColumnUse]) -> None:
            self._change(lambda options: replace(options, header_row=header_row, columns=columns))

        paths, file = self._paths, self._file
        self._console.fetch(
            self.form,
            lambda: read_head(paths, file),
            lambda rows: ColumnsDialog(self, rows, self._own, told).open(),
            failed=lambda error: self.notice.say(describe_error(error), "error"),
        )

    def _scope_chosen(self) -> None:
        file = self.scope.value()
        self._follows_rows = file is not None
        self._aim_at(file)
        if file:
            self.series.table.select(lambda each: each.file == file)

    def _follow_row(self) -> None:
        planned = self.series.table.current()
        if planned and self._follows_rows and self.scope.count() > 2 and planned.file != self._file:
            self._aim_at(planned.file)

    def _aim_at(self, file: str | None) -> None:
        self._file = file
        with QSignalBlocker(self.scope):
            self.scope.set_value(file)
        self.form.set_options(self._own)
        if plan := self._plan:
            self.form.ask(plan.file_questions.get(file, {}) if file else plan.questions)

    def _offer_files(self, names: Sequence[str]) -> None:
        self.scope.set_choices(_ALL_FILES | {name: name for name in names})
        self.form.show_scope(len(names) > 1)

    def _read_again(self) -> None:
        self._progress.cancel()
        self._progress = progress = Progress()
        self._plan = None
        disable_because(self.ok_button, "The files are being read.")
        desk, paths, options = self._console.desk, self._paths, self._options

        def work() -> _Preview:
            plan = plan_meter_import(desk, paths, options, progress, keep_files=True)
            plan.wait_for_files()
            return _Preview(plan, count_changes(desk, plan.channels))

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
        if self._choose_profile(plan):
            return
        self._plan = plan
        self._found.setText(plan.description)
        self._offer_files(plan.files)
        self.series.show_series(plan.series, plan.asked_account)
        asking = self._asking_files(plan)
        if asking and self._file and self._file not in asking and plan.asked_account is None:
            self.series.table.select(lambda each: each.file == asking[0])
        self.form.ask(plan.file_questions.get(self._file, {}) if self._file else plan.questions)
        asked = (text for key, text in plan.questions.items() if key not in self.form.fields)
        notes = [*plan.doubts, *asked, *plan.notes]
        self.checked.set_value(False)
        self.checked.setVisible(bool(plan.doubts))
        self.notes.setPlainText("\n".join(f"⚠ {note}" for note in notes))
        self.notes.setVisible(bool(notes))
        counts = preview.counts
        self._outcome.setText(
            f"{counted(counts.added, 'reading')} to add, {counts.changed:,} to change, {counts.unchanged:,} "
            "already held"
        )
        self._allow_import()

    def _asking_files(self, plan: MeterImportPlan) -> list[str]:
        return [file for file, own in plan.file_questions.items() if own.keys() & CHOICES.keys()]

    def _allow_import(self) -> None:
        if (plan := self._plan) is None:
            return
        asking = self._asking_files(plan)
        subject = listed(asking, 2) if len(plan.files) > 1 else "The file"
        doubt = (
            "The readings look wrong. Correct them, or tick the box above."
            if plan.doubts and not self.checked.value()
            else ""
        )
        asked = (
            f"{subject} can be read in more than one way. Settle each choice marked on the left."
            if asking
            else "The site has several meters. Choose under Meter which one this file is for."
            if plan.asked_account
            else ""
        )
        reason = asked or next(iter(plan.obstacles.values()), doubt)
        self.notice.say(reason, "warning")
        disable_because(self.ok_button, reason)

    def _choose_profile(self, plan: MeterImportPlan) -> bool:
        """True if the one profile made for files of this shape was chosen, and they are being read again."""
        fitting = [name for name, each in self._profiles.items() if each.fingerprint == plan.fingerprint]
        is_first, self._is_first_look = self._is_first_look, False
        is_one_shape = len(set(plan.fingerprints.values())) == 1
        if is_first and is_one_shape and len(fitting) == 1 and not self._options.given:
            self.profile.set_value(fitting[0])
            return True
        return False

    def _refuse(self, error: BaseException) -> None:
        self._ticker.stop()
        self._outcome.clear()
        self._found.clear()
        self.notes.hide()
        self.checked.hide()
        self.series.show_series([])
        if isinstance(error, FileError) and (
            len(self._paths) > 1 or error.file.split(", sheet ")[0] != self._paths[0].name
        ):
            # One file of several has failed, and the corrections that follow are for it.
            file = error.file.split(", sheet ")[0]
            self.scope.set_choices(_ALL_FILES | {file: file})
            self.form.show_scope(True)
            self._aim_at(file if self._follows_rows else None)
        self._show_all_corrections()
        self.notice.say(describe_error(error), "error")
        disable_because(self.ok_button, describe_error(error))

    def submit(self) -> None:
        if (plan := self._plan) is None:
            return
        desk, name = self._console.desk, self.save_as.value()
        save_as = (name, self._own) if name else None
        plan.fingerprint = plan.fingerprints.get(self._file or "", plan.fingerprint)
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


def _find_profiles(console: Console, paths: Sequence[Path]) -> tuple[list[ImportProfile], list[str]]:
    profiles = list_profiles(console.desk)
    return profiles, match_column_profiles(paths, profiles)


def _account_names(console: Console) -> dict[str, str]:
    return {
        account: listed((der.name for der in ders), 2)
        for account, ders in ders_by_account(console.desk).items()
        if account
    }
