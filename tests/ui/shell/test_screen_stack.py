"""A screen is built in steps, during which the user may go elsewhere."""

from PySide6.QtWidgets import QApplication, QWidget

from derdesk.market.alerts import Link
from derdesk.ui.theme import theme
from derdesk.ui.widgets.messages import Dialog


def begin_opening(ui, link):
    """Follows the link, and returns with its screen begun but not whole."""
    stack, before = ui.window.stack, ui.window.stack.count()
    ui.window.console.open(link)
    while stack.count() == before:
        QApplication.processEvents()
    assert link.screen not in stack.screens


def test_a_link_reaches_its_tab_once_the_screen_is_whole(ui):
    begin_opening(ui, Link("settings", {"tab": "rules"}))
    assert "Settings" in ui.text(ui.window.stack)
    ui.settle()
    assert ui.window.screens["settings"].rules.isVisible()


def test_a_screen_left_half_built_stays_away_and_is_finished_on_return(ui):
    begin_opening(ui, Link("settings", {"tab": "rules"}))
    assert ui.go("today").isVisible() and "settings" not in ui.window.screens
    begun = ui.window.stack.count()
    settings = ui.go("settings")
    assert (settings.tabs.count(), ui.window.stack.count()) == (6, begun)
    assert settings.connection.isVisible()  # the link was given up


def test_a_dialog_without_the_window_has_the_theme(qtbot):
    theme.apply("light")
    no_window = QWidget()
    dialog = Dialog(no_window, "Title", "Go")
    colours = []
    for name in ("dark", "light"):
        theme.apply(name)
        colours.append(dialog.ok_button.grab().toImage().pixelColor(5, 10).name())
    assert colours == ["#62a4f7", "#1d63c4"]
