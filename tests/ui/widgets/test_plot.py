from math import nan

from PySide6.QtCore import QPointF

from derdesk.market.clock import parse_instant
from derdesk.ui.theme import theme
from derdesk.ui.widgets.plot import Plot, tick_text, tick_times


def labels(start, end, most):
    step, ticks = tick_times(parse_instant(start).timestamp(), parse_instant(end).timestamp(), most)
    return [tick_text(tick, step) for tick in ticks]


def test_ticks_follow_ept_across_both_clock_changes():
    assert labels("2026-11-01", "2026-11-01T03:00", 5) == ["1 Nov", "01:00", "01:00", "02:00", "03:00"]
    assert labels("2026-03-08", "2026-03-08T04:00", 5) == ["8 Mar", "01:00", "03:00", "04:00"]
    assert labels("2026-11-01", "2026-11-02", 5) == ["1 Nov", "06:00", "12:00", "18:00", "2 Nov"]
    assert labels("2026-01-01", "2026-12-31", 5) == ["Jan 2026", "Apr 2026", "Jul 2026", "Oct 2026"]


def test_markers_can_be_redrawn(qtbot):
    qtbot.addWidget(plot := Plot("kW"))
    for minute in range(50):
        plot.clear()
        marker = plot.marker("{Now}", minute)
    assert marker.label.toPlainText() == "{Now}"


def test_the_crosshair_reads_a_gap_as_a_gap(qtbot):
    qtbot.addWidget(plot := Plot("kW"))
    start = parse_instant("2026-07-15T14:00").timestamp()
    plot.steps("<b>Mill</b>", [start + 60 * minute for minute in range(4)], [5, nan, 0])
    plot.show()
    plot.show_range(start, start + 180)

    def read(seconds):
        plot.view.scene().sigMouseMoved.emit(
            plot.item.getViewBox().mapViewToScene(QPointF(start + seconds, 1))
        )
        return plot.readout.text()

    assert read(30) == "Wed 15 Jul 2026 14:00\n<b>Mill</b>: 5 kW"
    assert read(90).endswith(": – kW") and read(150).endswith(": 0 kW")
    assert "&lt;b&gt;Mill" in plot.legend.text()


def test_a_change_of_theme_leaves_the_scale_alone(qtbot):
    theme.apply("light")
    plot = Plot("MW", x_title="Hour")
    qtbot.addWidget(plot)
    plot.line("Output", [1, 2], [0.25, 0.4])
    plot.item.setYRange(0.25, 0.4)
    theme.apply("dark")
    theme.apply("light")
    axis = plot.item.getAxis("left")
    assert axis.tickStrings([0.4], axis.autoSIPrefixScale * axis.scale, 0.1) == ["0.4"]
