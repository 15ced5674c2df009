from derdesk.desk.areas import AREA_NAMES, INVENTORY_LISTENERS, load_area


def test_every_area_that_follows_inventory_changes_is_told_of_them():
    assert tuple(name for name in AREA_NAMES if load_area(name).on_inventory_change) == INVENTORY_LISTENERS
