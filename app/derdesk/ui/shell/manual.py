"""The manual, read inside the window: its users have no checkout, and may have no network."""

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QTextCursor, QTextDocument, QTextTable
from PySide6.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from derdesk.base.paths import shipped_path
from derdesk.ui.widgets.basics import button, fill, row

_PICTURE_WIDTH = 860


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("DER Desk manual")
        self.resize(960, 660)
        self.browser = QTextBrowser()
        self.browser.document().setDocumentMargin(16)
        self.browser.sourceChanged.connect(self._lay_out)
        buttons = row(button("Back", self.browser.backward), button("Contents", self.browser.home), None)
        fill(QVBoxLayout(self), buttons, self.browser)
        contents = QUrl.fromLocalFile(shipped_path("docs", "README.md"))
        self.browser.setSource(contents, QTextDocument.ResourceType.MarkdownResource)

    def _lay_out(self) -> None:
        """Markdown cannot size a picture or pad a table."""
        document = self.browser.document()
        cursor = QTextCursor(document)
        while not (cursor := document.find("\ufffc", cursor)).isNull():
            picture = cursor.charFormat().toImageFormat()
            picture.setWidth(_PICTURE_WIDTH)
            cursor.setCharFormat(picture)
        for frame in document.rootFrame().childFrames():
            if isinstance(frame, QTextTable):
                style = frame.format()
                style.setCellPadding(4)
                frame.setFormat(style)
