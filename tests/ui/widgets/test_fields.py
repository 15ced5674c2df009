import pytest

from derdesk.base.errors import InputError
from derdesk.market.clock import parse_instant
from derdesk.ui.widgets.fields import InstantField, NumberField


@pytest.mark.parametrize(("typed", "value"), [("", None), ("1,250.5", 1250.5), (".5", 0.5), ("$20", 20)])
def test_numbers_as_people_type_them(qtbot, typed, value):
    qtbot.addWidget(field := NumberField("kW"))
    field.line.setText(typed)
    assert field.value() == value


@pytest.mark.parametrize("typed", ["1,5", "0,250", "nan", "1e5", "-1", ".", "12 kW"])
def test_doubtful_numbers_are_refused(qtbot, typed):
    qtbot.addWidget(field := NumberField("kW"))
    field.line.setText(typed)
    with pytest.raises(InputError):
        field.value()


@pytest.mark.parametrize(("typed", "asks"), [("01:30-04:00", True), ("01:30-05:00", True), ("02:30", False)])
def test_the_repeated_hour_asks_which(qtbot, typed, asks):
    instant = parse_instant(f"2026-11-01T{typed}")
    qtbot.addWidget(field := InstantField(instant))
    assert field.value() == instant and field.fold.isVisibleTo(field) is asks
