"""Works the window as a person does: by the words on its buttons."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog, QFileDialog, QLabel, QTabWidget

from derdesk.market.alerts import Link
from derdesk.ui.shell.practice_menu import practice_actions
from derdesk.ui.shell.window import MainWindow
from derdesk.ui.theme import theme

TIMEOUT_MS = 60_000


class User:
    def __init__(self, qtbot, desk, monkeypatch):
        self.qtbot, self.desk, self._monkeypatch = qtbot, desk, monkeypatch
        theme.apply("light")
        # The databases that the user asked to open in place of this one.
        self.openings = []
        self.window = MainWindow(desk, practice_actions(desk, self.openings.append))
        self.window.show()

    def close(self):
        for dialog in self.window.findChildren(QDialog):
            dialog.reject()
        self.window.leave()
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=TIMEOUT_MS)

    def settle(self):
        """Until every job has ended and the screen has reloaded what changed."""
        for _ in range(2):
            self.wait(self._is_idle)
            self.window.refresh_status()
        self.wait(self._is_idle)

    def _is_idle(self):
        return not self.window.console.jobs.running and not self.window.stack.is_building

    def go(self, key, **target):
        """Click a screen in the rail, and return it."""
        self.click_item(self.window.rail, self.window.rail.rows[key])
        if target:
            self.window.open(Link(key, target))
        self.settle()
        return self.window.screens[key]

    @property
    def dialog(self):
        """The dialog on top, or None."""
        return next(
            (found for found in reversed(self.window.findChildren(QDialog)) if found.isVisible()), None
        )

    def button(self, text, within=None):
        buttons = [
            found
            for found in (within or self.dialog or self.window).findChildren(QAbstractButton)
            if found.isVisible()
        ]
        matches = [found for found in buttons if found.text().rstrip("…") == text.rstrip("…")]
        assert matches, f"No button {text!r} among {[found.text() for found in buttons]}"
        return matches[0]

    def click(self, text, entry=None, *, within=None):
        """Click a button in the top dialog, or else in the window; then `entry` in its menu, if given."""
        button = self.button(text, within)
        assert button.isEnabled(), f"{text!r} is disabled: {button.toolTip()}"
        if entry:
            next(
                found for found in button.menu().actions() if found.text().rstrip("…") == entry.rstrip("…")
            ).trigger()
        else:
            button.click()
        self.settle()

    def tab(self, title):
        for tabs in (self.dialog or self.window).findChildren(QTabWidget):
            for index in range(tabs.count()):
                if tabs.isVisible() and tabs.tabText(index).startswith(title):
                    place = tabs.tabBar().tabRect(index).center()
                    self.qtbot.mouseClick(tabs.tabBar(), Qt.MouseButton.LeftButton, pos=place)
                    self.settle()
                    return tabs.widget(index)
        raise AssertionError(f"No tab {title!r}")

    def menu(self, action_id):
        self.window.commands[action_id].trigger()
        self.settle()

    def fill(self, form=None, /, **values):
        """Set fields of a form, by default the top dialog's."""
        for key, value in values.items():
            (form or self.dialog.form).fields[key].set_value(value)
        self.settle()

    def pick_row(self, table, wanted):
        """Click the first row whose record is `wanted`."""
        index = table.model.index(next(i for i, record in enumerate(table.records) if wanted(record)), 0)
        table.view.scrollTo(index)
        self.qtbot.mouseClick(
            table.view.viewport(), Qt.MouseButton.LeftButton, pos=table.view.visualRect(index).center()
        )
        self.settle()

    def click_item(self, list_widget, row):
        place = list_widget.visualItemRect(list_widget.item(row)).center()
        self.qtbot.mouseClick(list_widget.viewport(), Qt.MouseButton.LeftButton, pos=place)

    def will_choose(self, *paths):
        """What the next file dialogs answer."""
        names = [str(path) for path in paths]
        for function, answer in {
            "getOpenFileNames": (names, ""),
            "getOpenFileName": (names[0], ""),
            "getSaveFileName": (names[0], ""),
            "getExistingDirectory": names[0],
        }.items():
            self._monkeypatch.setattr(QFileDialog, function, lambda *_, answer=answer: answer)

    def text(self, within=None):
        """Every visible label of the top dialog, or else of the window."""
        labels = (within or self.dialog or self.window).findChildren(QLabel)
        return "\n".join(found.text() for found in labels if found.isVisible())

    def screenshot(self, path):
        """The top dialog, or else the window."""
        self.qtbot.wait(150)
        (self.dialog or self.window).grab().save(str(path))


def cells(table):
    """A `Table`'s text, row by row."""
    return [[column.shown(record) for column in table.model.columns] for record in table.records]
