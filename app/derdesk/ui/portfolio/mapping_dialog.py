"""The dialog that shows how a site list is read, and takes corrections to its columns and cells."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from derdesk.base.wording import counted
from derdesk.desk.portfolio.importer import read_list
from derdesk.market.records.columns import COLUMNS, DER_ID
from derdesk.market.records.parsing import NOT_A_CHOICE
from derdesk.market.records.site_list import DoubtfulCell, SheetAnswers, SiteList
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import button, column, disable_because, fill, label, panel, row
from derdesk.ui.widgets.grid import Grid, GridCell, GridColumn, Place
from derdesk.ui.widgets.messages import Dialog

_TITLES = {"": "(left out)", DER_ID: "DER number"} | {
    header: each.field.heading if each.kind.noun == "DER" else f"Aggregation: {each.field.heading}"
    for header, each in COLUMNS.items()
}
_TITLES |= {"der": "DER (the site's name)", "aggregation": "Aggregation"}
_BY_TITLE = {title: header for header, title in _TITLES.items()} | {"": ""}
_MAPPING = [
    GridColumn("Heading in the file", 200, is_number=False),
    GridColumn("Read as", 240, is_number=False, choices=sorted(_TITLES.values())),
    GridColumn("Such as", is_number=False),
]
_DOUBTS = [
    GridColumn(title, width, is_number=False)
    for title, width in (("Site", 150), ("Heading", 130), ("Value", 160), ("What is wrong", 70))
]
_MOST_SHOWN = 5000


class MappingDialog(Dialog):
    """The dialog of a site list's headings and doubtful cells. `then` gets the list once none is left."""

    def __init__(
        self,
        console: Console,
        path: Path,
        found: SiteList,
        answers: SheetAnswers,
        then: Callable[[SiteList, SheetAnswers], object],
    ) -> None:
        super().__init__(console.window, f"Check how {path.name} is read", "Next", width=900)
        self._console, self._path, self._answers, self._then = console, path, answers, then
        # A mended cell keeps its line, so that the next one does not move under the cursor.
        self._asked: dict[tuple[int, str], DoubtfulCell] = {}
        self.columns, self.doubts = Grid("Columns"), Grid("Doubtful cells")
        self.columns.verticalHeader().hide()
        self.columns.typed.connect(self._map)
        self.doubts.typed.connect(self._mend)
        self.doubts.refused.connect(lambda text: self.notice.say(text, "error"))
        self._count = label(role="strong")
        tools = row(
            self._count,
            None,
            button("Leave these cells empty", self._leave_empty),
            button("Leave the row out, or put it back", self._toggle_rows),
        )
        self._mending = panel(column(tools, (self.doubts, 1)))
        intro = (
            "Double-click under “Read as” to correct a column. It is remembered. Your file is not changed."
        )
        fill(self.body, label(intro, role="muted", wrap=True), (self.columns, 5), (self._mending, 2))
        self.resize(1000, 660)
        self._show(found)

    def _show(self, found: SiteList) -> None:
        self._found = found
        headings = [
            [
                GridCell(each.text, locked=True),
                GridCell(_TITLES[each.column], marked=each.text in self._answers.columns),
                GridCell("  |  ".join(each.samples), locked=True),
            ]
            for each in found.headings
        ]
        self.columns.show_cells(_MAPPING, [each.text for each in found.headings], headings)
        doubts = {(each.row, each.heading): each for each in found.doubts[:_MOST_SHOWN]}
        self._asked = {
            place: each
            for place, each in (self._asked | doubts).items()
            if place in doubts or place in self._answers.cells or each.row in self._answers.left_out
        }
        lines = [self._line(each, place in doubts) for place, each in self._asked.items()]
        self.doubts.show_cells(_DOUBTS, [f"Row {number}" for number, _ in self._asked], lines)
        self._mending.setHidden(not lines)
        left = f"{counted(len(found.doubts), 'cell')} in doubt. Type the right value." if doubts else ""
        self._count.setText(left or "No cell is in doubt now.")
        self.notice.say(str(found.refusal or ""), "error")
        disable_because(self.ok_button, "" if found.sheet else left or str(found.refusal))

    def _line(self, doubt: DoubtfulCell, is_open: bool) -> list[GridCell]:
        is_out = doubt.row in self._answers.left_out
        text = self._answers.cells.get((doubt.row, doubt.heading), doubt.text)
        settled = "The row is left out." if is_out else "Mended." if text else "Left empty."
        return [
            GridCell(doubt.site, locked=True),
            GridCell(doubt.heading, locked=True),
            GridCell(text, tone="error" if is_open else "", locked=is_out),
            GridCell(f"{doubt.cause}. {doubt.cure}" if is_open else settled, locked=True),
        ]

    def _map(self, typed: Mapping[Place, str]) -> None:
        told = dict(self._answers.columns)
        for (line, _), title in typed.items():
            if (header := _BY_TITLE.get(title)) is not None:
                told = {text: other for text, other in told.items() if not header or other != header}
                told[self._found.headings[line].text] = header
        self._answer(replace(self._answers, columns=told))

    def _mend(self, typed: Mapping[Place, str]) -> None:
        places = list(self._asked)
        mended = {places[line]: text for (line, _), text in typed.items()}
        cells = {**self._answers.cells, **self._same_words(mended), **mended}
        self._answer(replace(self._answers, cells=cells))

    def _same_words(self, mended: Mapping[tuple[int, str], str]) -> dict[tuple[int, str], str]:
        """An unknown word means the same all down its column. A figure such as TBD does not."""
        meanings = {
            (doubt.heading, doubt.text): text
            for place, text in mended.items()
            if text and NOT_A_CHOICE in (doubt := self._asked[place]).cause
        }
        return {
            (each.row, each.heading): meanings[each.heading, each.text]
            for each in self._found.doubts
            if (each.heading, each.text) in meanings
        }

    def _leave_empty(self) -> None:
        """Those selected or, with none, all that are in doubt."""
        doubted = {(each.row, each.heading) for each in self._found.doubts}
        lines = self.doubts.selected_rows() or [
            at for at, place in enumerate(self._asked) if place in doubted
        ]
        self._mend({(line, 0): "" for line in lines})

    def _toggle_rows(self) -> None:
        places = list(self._asked)
        if numbers := {places[line][0] for line in self.doubts.selected_rows()}:
            self._answer(replace(self._answers, left_out=self._answers.left_out ^ numbers))
        else:
            self.notice.say("Select a doubtful cell first.", "info")

    def _answer(self, answers: SheetAnswers) -> None:
        self._answers, desk, path = answers, self._console.desk, self._path
        disable_because(self.ok_button, "The file has not been read this way yet.")
        self._console.fetch(
            self,
            lambda: read_list(desk, path, answers),
            lambda found: self._show(found) if answers is self._answers else None,
            failed=self._failed,
        )

    def _failed(self, error: BaseException) -> None:
        self.notice.say(describe_error(error), "error")

    def submit(self) -> None:
        self.accept()
        self._then(self._found, self._answers)
