"""The form that says how to read a meter file that is only tried, and not stored."""

from PySide6.QtWidgets import QWidget

from derdesk.market.meter.options import AS_DETECTED, ReadOptions
from derdesk.ui.meter.corrections import CorrectionsForm


class ReadingForm(CorrectionsForm):
    """The form that says how to read a meter file that is not stored.

    The import's form without its profile, and with the rows that the commands take as options.
    """

    def __init__(self, options: ReadOptions = AS_DETECTED) -> None:
        no_profile = QWidget()
        super().__init__(no_profile)
        self._layout.setRowVisible(no_profile, False)
        self.set_options(options)
        for key in ("day_first", "decimal_comma"):
            self.set_row_visible(key, True)

    def value(self) -> ReadOptions:
        return self.options(AS_DETECTED)
