"""Lets the user insist on a figure that the desk has questioned."""

from derdesk.base.errors import UnlikelyValueError
from derdesk.ui.widgets.fields import CheckField
from derdesk.ui.widgets.forms import FormDialog


class DoubtingDialog(FormDialog):
    """After an `UnlikelyValueError` it shows a box whose value is `confirmed`. A new figure clears it."""

    def _failed(self, error: BaseException) -> None:
        if isinstance(error, UnlikelyValueError) and "confirmed" not in self.form.fields:
            box = self.form.add("confirmed", "", CheckField("I have checked it, and it is right"))
            self.form.fields[error.field or ""].edited.connect(lambda: box.setChecked(False))
        super()._failed(error)
