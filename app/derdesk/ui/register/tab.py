"""What the tabs of the Register screen share."""

from derdesk.desk.registration.following import Standing
from derdesk.ui.widgets.tab import TabPage


class Tab(TabPage):
    """Shows one side of the chosen registration."""

    standing: Standing

    def show_standing(self, standing: Standing) -> None:
        self.standing = standing
        self.reload()

    def reload(self) -> None:
        raise NotImplementedError
