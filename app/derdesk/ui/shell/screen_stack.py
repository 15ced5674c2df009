"""The screens that have been opened, and the opening of the others without freezing the window."""

from functools import partial

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QStackedWidget

from derdesk.market.alerts import ScreenKey
from derdesk.ui.console import Console
from derdesk.ui.screen import Screen
from derdesk.ui.screens import SCREENS, load_screen
from derdesk.ui.shell.preferences import restore_splitters
from derdesk.ui.widgets.tab import Steps


class ScreenStack(QStackedWidget):
    """Shows one screen at a time. `screens` holds those that are whole.

    A new one is imported on a worker thread, then built in steps, between which the window takes input and
    paints. If the user moves on, it waits at the step that it has reached.
    """

    shown = Signal()

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        self.screens: dict[ScreenKey, Screen] = {}
        self._wanted: ScreenKey = "today"
        self._unfinished: dict[ScreenKey, Steps] = {}
        self._blank = Screen(console, "")
        self._blank.body.addStretch(1)
        self.addWidget(self._blank)
        self._stepper = QTimer(self, singleShot=True, interval=0)
        self._stepper.timeout.connect(self._step_on)

    @property
    def is_building(self) -> bool:
        return self._stepper.isActive()

    def show_soon(self, key: ScreenKey) -> None:
        self._wanted = key
        self._stepper.stop()
        if key in self.screens:
            self._show()
        else:
            self._blank.heading.setText(SCREENS[key][0])
            self.setCurrentWidget(self._blank)
            self._console.fetch(self, partial(load_screen, key), lambda _: self._start(key))

    def finish(self) -> Screen:
        """The screen last asked for, built at once if it is not yet whole."""
        while self._wanted not in self.screens:
            self._take_step()
        return self.screens[self._wanted]

    def _start(self, key: ScreenKey) -> None:
        if key == self._wanted:
            self._stepper.start()

    def _step_on(self) -> None:
        if self._wanted not in self.screens:
            self._take_step()
            self._stepper.start()

    def _take_step(self) -> None:
        key = self._wanted
        # Taken out meanwhile, so that a screen whose step fails is begun afresh.
        steps = self._unfinished.pop(key, None) or self._build(key)
        for _ in steps:
            self._unfinished[key] = steps
            return
        self._show()

    def _build(self, key: ScreenKey) -> Steps:
        screen = load_screen(key)(self._console, SCREENS[key][0])
        yield
        self.addWidget(screen)
        yield from screen.build()
        restore_splitters(key, screen)
        yield
        self.screens[key] = screen

    def _show(self) -> None:
        self.setCurrentWidget(self.screens[self._wanted])
        self.shown.emit()
