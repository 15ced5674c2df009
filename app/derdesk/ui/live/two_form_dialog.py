"""A dialog with two forms side by side, for settings too many to stack on a small screen."""

from collections.abc import Callable
from typing import Any

from derdesk.base.errors import InputError
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import column, row
from derdesk.ui.widgets.forms import Form, FormDialog, Values


def require_whole_number(number: float, field: str | None = None) -> int:
    if number != int(number):
        raise InputError("Type a whole number.", field=field)
    return int(number)


class TwoFormDialog(FormDialog):
    """A dialog with two forms side by side, for settings too many to stack on a small screen.

    `save` is given the values of both `form` and `second`.
    """

    def __init__(
        self,
        console: Console,
        title: str,
        verb: str,
        save: Callable[[Values], Any],
        saved: Callable[[Any], object],
    ) -> None:
        super().__init__(console, title, verb, lambda _: save(self._submitted), saved, width=1000)
        self._submitted: Values = {}
        self.second = Form()
        self.body.removeWidget(self.form)
        self.body.addLayout(row((column(self.form, None), 1), (column(self.second, None), 1), spacing=28))

    def values(self) -> Values:
        return self.form.values() | self.second.values()

    def submit(self) -> None:
        try:
            self._submitted = self.values()
        except InputError as error:
            self._failed(error)
        else:
            super().submit()

    def _failed(self, error: BaseException) -> None:
        self.ok_button.setEnabled(True)
        if not self.second.show_error(error):
            super()._failed(error)
