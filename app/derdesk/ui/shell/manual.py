"""The manual, read inside the window: its users have no checkout, and may have no network."""

import re

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import (
    QImage,
    QKeySequence,
    QShortcut,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextFrameFormat,
    QTextLength,
    QTextTable,
)
from PySide6.QtWidgets import QDialog, QLineEdit, QTextBrowser, QVBoxLayout, QWidget

from derdesk.base.paths import shipped_path
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import button, fill, row, set_tone

_PICTURE_WIDTH = 960


class ManualWindow(QDialog):
    """The window that shows the manual."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("DER Desk manual")
        self.resize(1060, 660)
        self.browser = QTextBrowser(openExternalLinks=True)
        self.browser.document().setDocumentMargin(16)
        self.browser.sourceChanged.connect(self._lay_out)
        self.query = QLineEdit(placeholderText="Find on this page", clearButtonEnabled=True)
        self.query.setMinimumWidth(240)
        self.query.returnPressed.connect(self._find_next)
        QShortcut(QKeySequence.StandardKey.Find, self).activated.connect(self.query.setFocus)
        back, contents = button("Back", self.browser.backward), button("Contents", self.browser.home)
        fill(QVBoxLayout(self), row(back, contents, None, self.query), self.browser)
        first_page = QUrl.fromLocalFile(shipped_path("docs", "README.md"))
        self.browser.setSource(first_page, QTextDocument.ResourceType.MarkdownResource)
        self.browser.setFocus()
        theme.changed.connect(self.browser.reload)

    def _find_next(self) -> None:
        words = self.query.text()
        if not (found := self.browser.find(words)):
            self.browser.moveCursor(QTextCursor.MoveOperation.Start)
            found = self.browser.find(words)
        set_tone(self.query, "error" if words and not found else "")

    def _lay_out(self, address: QUrl) -> None:
        """Qt's Markdown cannot size a picture, pad a table, or space or link to a heading."""
        document = self.browser.document()
        editing = QTextCursor(document)
        editing.beginEditBlock()
        _space_paragraphs(document)
        _anchor_headings(document)
        _fit_pictures(document, self.devicePixelRatio())
        for frame in document.rootFrame().childFrames():
            if isinstance(frame, QTextTable):
                _style_table(frame)
        editing.endEditBlock()
        if address.hasFragment():
            self.browser.scrollToAnchor(address.fragment())


def _anchor_headings(document: QTextDocument) -> None:
    """Name each heading as GitHub does, so that one link works in both."""
    block = document.begin()
    while block.isValid():
        if block.blockFormat().headingLevel():
            named, cursor = QTextCharFormat(), QTextCursor(block)
            named.setAnchor(True)
            named.setAnchorNames([re.sub(r"[^\w -]", "", block.text().lower()).replace(" ", "-")])
            cursor.movePosition(QTextCursor.MoveOperation.EndOfBlock, QTextCursor.MoveMode.KeepAnchor)
            cursor.mergeCharFormat(named)
        block = block.next()


def _space_paragraphs(document: QTextDocument) -> None:
    block = document.begin()
    while block.isValid():
        style, cursor = block.blockFormat(), QTextCursor(block)
        if style.hasProperty(QTextFormat.Property.BlockCodeLanguage):
            style.setBackground(theme.colour("window"))
            style.setNonBreakableLines(False)
        elif block.text() and not cursor.currentTable():
            style.setTopMargin(20 if style.headingLevel() > 1 else 4)
            style.setBottomMargin(8)
        cursor.setBlockFormat(style)
        block = block.next()


def _fit_pictures(document: QTextDocument, pixel_ratio: float) -> None:
    """The browser's own scaling drops pixels, which ruins the text in a screenshot."""
    cursor = QTextCursor(document)
    while not (cursor := document.find("\ufffc", cursor)).isNull():
        picture = cursor.charFormat().toImageFormat()
        address = document.baseUrl().resolved(QUrl(picture.name()))
        image = QImage(address.toLocalFile())
        width = min(_PICTURE_WIDTH, image.width())
        smooth = image.scaledToWidth(round(width * pixel_ratio), Qt.TransformationMode.SmoothTransformation)
        document.addResource(QTextDocument.ResourceType.ImageResource, address, smooth)
        picture.setWidth(width)
        cursor.setCharFormat(picture)


def _style_table(table: QTextTable) -> None:
    style = table.format()
    style.setCellPadding(5)
    style.setWidth(QTextLength(QTextLength.Type.PercentageLength, 100))
    style.setBorderBrush(theme.colour("border"))
    style.setBorderStyle(QTextFrameFormat.BorderStyle.BorderStyle_Solid)
    style.setTopMargin(6)
    style.setBottomMargin(12)
    table.setFormat(style)
    for place in range(table.columns()):
        cell = table.cellAt(0, place)
        heading = cell.format()
        heading.setBackground(theme.colour("window"))
        cell.setFormat(heading)
