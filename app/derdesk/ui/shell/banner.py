"""Alarms: a banner, a tray notice and a sound, until acknowledged."""

import sys
from collections.abc import Sequence

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QFrame, QHBoxLayout, QSystemTrayIcon

from derdesk.desk.alarms import acknowledge_alarms, describe_alarm
from derdesk.desk.events.alarms import alarm_key
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.ui.console import Console
from derdesk.ui.live.board_feed import BoardFeed
from derdesk.ui.shell.preferences import read_preference
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import IconLabel, button, fill, label, set_tone

_REPEAT_SOUND_MS = 15_000
_ICONS = {Severity.ERROR: "alert-octagon", Severity.WARNING: "alert", Severity.INFO: "information"}


def play_sound() -> None:
    if sys.platform == "win32":
        import winsound

        winsound.MessageBeep(winsound.MB_ICONHAND)
    else:
        QApplication.beep()


class AlarmBanner(QFrame):
    """The alarm banner.

    Shows the most pressing alarm that nobody has acknowledged. Of the events, that is the nearest deadline.
    """

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        self.alarms: Sequence[Alarm] = ()
        self.setProperty("filled", True)
        self._icon, self.text = IconLabel(20), label(role="strong", wrap=True)
        self._more = button("", lambda: console.open(Link("activity", {"tab": "alarms"})), role="quiet")
        self._open = button("Open", self._open_link)
        acknowledge = button("Acknowledge", lambda: self._acknowledge(self.alarms[:1]))
        self._of_events: list[Alarm] = []
        self._all = button("", lambda: self._acknowledge(self._of_events))
        for control in (acknowledge, self._all):
            console.allow(control)
        parts = (self._icon, (self.text, 1), self._more, self._open, acknowledge, self._all)
        fill(QHBoxLayout(self), *parts).setContentsMargins(14, 5, 14, 5)
        self._tray = QSystemTrayIcon(QApplication.windowIcon(), self)
        self._tray.messageClicked.connect(console.window.activateWindow)
        self._sound = QTimer(self, interval=_REPEAT_SOUND_MS)
        self._sound.timeout.connect(self._ring)
        self.hide()

    def show_alarms(self, alarms: Sequence[Alarm]) -> None:
        running = BoardFeed.of(self._console).events
        places = {alarm_key(each.event): at for at, each in enumerate(running)}
        of_events = sorted((a for a in alarms if a.key in places), key=lambda alarm: places[alarm.key])
        in_order = iter(of_events)
        alarms = [next(in_order) if alarm.key in places else alarm for alarm in alarms]
        if (alarms, of_events) == (self.alarms, self._of_events):
            return
        self._of_events = of_events
        self._all.setVisible(len(of_events) > 1)
        self._all.setText(f"Acknowledge {len(of_events)} events")
        known = {alarm.id for alarm in self.alarms}
        self.alarms = alarms
        self.setVisible(bool(alarms))
        if not alarms:
            self._sound.stop()
            self._tray.hide()
            return
        first = alarms[0]
        tone = Severity.INFO if first.cleared_at else first.severity
        self.text.setText(describe_alarm(first, self._console.desk.now()))
        self._icon.set_icon(theme.icon(_ICONS[tone], tone.value))
        set_tone(self, tone)
        set_tone(self.text, tone)
        self._open.setVisible(first.link is not None)
        self._more.setVisible(len(alarms) > 1)
        self._more.setText(f"{len(alarms) - 1} more")
        if new := [alarm for alarm in alarms if alarm.id not in known]:
            self._announce(new[0])

    def _announce(self, alarm: Alarm) -> None:
        QApplication.alert(self._console.window)
        if QSystemTrayIcon.isSystemTrayAvailable():
            self._tray.show()
            self._tray.showMessage("DER Desk", alarm.text, QSystemTrayIcon.MessageIcon.Warning)
        self._ring()
        self._sound.start()

    def _ring(self) -> None:
        if read_preference("sound") != "off" and any(
            alarm.severity is not Severity.INFO for alarm in self.alarms
        ):
            play_sound()

    def _open_link(self) -> None:
        if self.alarms and self.alarms[0].link:
            self._console.open(self.alarms[0].link)

    def _acknowledge(self, seen: Sequence[Alarm]) -> None:
        desk = self._console.desk
        self._console.act("Acknowledging", lambda _: acknowledge_alarms(desk, seen))
