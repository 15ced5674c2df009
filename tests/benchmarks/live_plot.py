"""Eight traces of a day at 2 s, redrawn with new values each frame.

DER Desk's frame includes finding the gaps and thinning, which the window does off its own thread.
The baseline is pyqtgraph's `setData` on a plain plot.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
import pyqtgraph
from PySide6.QtWidgets import QApplication, QWidget

from derdesk.desk.desk import Desk
from derdesk.desk.live.charts import LiveChartData, drawable
from derdesk.market.clock import DAY
from derdesk.ui.console import Console
from derdesk.ui.live.chart import LiveChart
from derdesk.ui.theme import theme
from tests.support.live import START

TRACES, POINTS = 8, 43_200
SIZE = (1200, 600)
TIMES_S = START.timestamp() + 2.0 * np.arange(POINTS)


def frames_per_second(widget, draw, frames):
    """By processor time, so that other work on the machine does not count."""
    values = np.random.default_rng(1).normal(size=(TRACES, POINTS + frames + 1)).cumsum(axis=1)
    widget.resize(*SIZE)
    widget.show()
    for frame in range(frames + 1):
        if frame == 1:
            began_s = time.process_time()
        draw(values[:, frame : frame + POINTS])
        for _ in range(2):
            QApplication.processEvents()
    spent_s = time.process_time() - began_s
    widget.close()
    return frames / spent_s


def with_desk(frames):
    with tempfile.TemporaryDirectory() as folder, Desk(Path(folder, "desk.db")) as desk:
        window = QWidget()
        plot = LiveChart(Console(desk, window), "kW", empty="")

        def draw(values):
            traces = [drawable(f"Site {number}", TIMES_S, kw) for number, kw in enumerate(values)]
            plot.draw(LiveChartData(start=START, end=START + DAY, traces=traces))

        return frames_per_second(plot, draw, frames)


def baseline(frames):
    plot = pyqtgraph.PlotWidget()
    curves = [plot.plot(pen=number) for number in range(TRACES)]

    def draw(values):
        for curve, kw in zip(curves, values, strict=True):
            curve.setData(TIMES_S, kw)

    return frames_per_second(plot, draw, frames)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 frames, not 200")
    frames = 20 if parser.parse_args().quick else 200
    QApplication.instance() or QApplication([])
    theme.apply("light")
    print("| Eight traces of a day at 2 s | DER Desk | Baseline | Target |\n|---|---|---|---|")
    print(f"| Frames a second | {with_desk(frames):.0f} | {baseline(frames):.0f} | 30 |")


if __name__ == "__main__":
    main()
