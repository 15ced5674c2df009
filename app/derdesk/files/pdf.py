"""Builds a PDF report on US Letter. It loads reportlab, so import it inside the function that needs it."""

import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from math import isfinite
from typing import Literal

from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import LETTER
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Flowable,
    Frame,
    HRFlowable,
    KeepTogether,
    PageTemplate,
    Spacer,
)

from derdesk.files import pdf_table
from derdesk.files.pdf_chart import PdfChart, PdfLine, PdfMark, PdfSpan
from derdesk.files.pdf_text import ACCENT, INK, MUTED, text
from derdesk.market.clock import show_instant
from derdesk.market.display import show_value

__all__ = ["PdfLine", "PdfMark", "PdfReport", "PdfSpan"]

_MARGIN = 50.0
_TONES = {
    "": INK,
    "muted": MUTED,
    "ok": HexColor("#1E7A45"),
    "warning": HexColor("#9A5B00"),
    "error": HexColor("#B3261E"),
}
Tone = Literal["", "muted", "ok", "warning", "error"]


class PdfReport:
    """A PDF report being built.

    Add the parts in order, then call `to_bytes` once. Every string is shown as text, never as markup.
    """

    def __init__(self, title: str, subtitle: str = "", *, made_at: datetime, landscape: bool = False) -> None:
        self._title, self._made_at = title, made_at
        self._page = (LETTER[1], LETTER[0]) if landscape else LETTER
        self._width = self._page[0] - 2 * _MARGIN
        self._story: list[Flowable] = [text(title, 19, bold=True)]
        if subtitle:
            self._story.append(text(subtitle, 11, colour=MUTED))
        self._story.append(
            HRFlowable(width="100%", thickness=1.2, color=ACCENT, spaceBefore=6, spaceAfter=10)
        )

    def heading(self, words: str) -> None:
        self._story += [CondPageBreak(80), Spacer(0, 6), text(words, 12.5, bold=True), Spacer(0, 4)]

    def paragraph(self, words: str, *, tone: Tone = "") -> None:
        """Add a paragraph.

        The tones ok, warning and error are also bold, for a verdict.
        """
        self._add(text(words, bold=tone not in ("", "muted"), colour=_TONES[tone]))

    def facts(self, pairs: Mapping[str, object]) -> None:
        """A list of names and values. None shows as a dash."""
        rows = [[text(name, 9, colour=MUTED), text(show_value(value), 9)] for name, value in pairs.items()]
        self._add(pdf_table.unheaded_table(rows, [165, self._width - 165]))

    def table(
        self,
        headers: Sequence[str],
        rows: Iterable[Sequence[object]],
        *,
        decimals: Sequence[int | None] = (),
        empty: str = "None.",
    ) -> None:
        """Add a table.

        Cells show as in the window, and numbers align right. `decimals` has an entry per column.
        """
        if records := list(rows):
            self._add(pdf_table.table(headers, records, decimals or [None] * len(headers), self._width))
        else:
            self.paragraph(empty, tone="muted")

    def chart(
        self,
        unit: str,
        series: Sequence[PdfLine],
        *,
        marks: Sequence[PdfMark] = (),
        spans: Sequence[PdfSpan] = (),
    ) -> None:
        if any(isfinite(value) for line in series for value in line.values):
            self._add(PdfChart(unit, series, marks, spans, self._width))
        else:
            self.paragraph("There is no data to draw.", tone="muted")

    def figure(
        self, title: str, caption: str, unit: str, series: Sequence[PdfLine], *, spans: Sequence[PdfSpan] = ()
    ) -> None:
        """A low chart that stays on one page with its title and caption."""
        self._story += [CondPageBreak(155), Spacer(0, 4), text(title, 11, bold=True), text(caption)]
        if any(isfinite(value) for line in series for value in line.values):
            self._add(PdfChart(unit, series, (), spans, self._width, 120.0))

    def signatures(self, *captions: str) -> None:
        """A blank line above each caption, such as Signature, Name and Date. They stay on one page."""
        parts: list[Flowable] = []
        for caption in captions:
            line = HRFlowable(width=280, thickness=0.6, color=INK, hAlign="LEFT", spaceBefore=0, spaceAfter=2)
            parts += [Spacer(0, 26), line, text(caption, 8, colour=MUTED)]
        self._add(KeepTogether(parts))

    def to_bytes(self) -> bytes:
        data = io.BytesIO()
        frame = Frame(_MARGIN, _MARGIN, self._width, self._page[1] - 2 * _MARGIN, 0, 0, 0, 0)
        page = PageTemplate(frames=[frame], onPage=self._draw_footer, pagesize=self._page)
        document = BaseDocTemplate(
            data, pagesize=self._page, pageTemplates=[page], title=self._title, author="", creator="DER Desk"
        )
        document.build(self._story[:-1] if isinstance(self._story[-1], Spacer) else self._story)
        return data.getvalue()

    def _add(self, part: Flowable) -> None:
        self._story += [part, Spacer(0, 8)]

    def _draw_footer(self, canvas: Canvas, _: BaseDocTemplate) -> None:
        made = f"{self._title[:70]} · made by DER Desk on {show_instant(self._made_at)} EPT"
        for words, right in ((made, False), (f"Page {canvas.getPageNumber()}", True)):
            line = text(words, 7.5, colour=MUTED, right=right)
            line.wrap(self._width, _MARGIN)
            line.drawOn(canvas, _MARGIN, 26)
