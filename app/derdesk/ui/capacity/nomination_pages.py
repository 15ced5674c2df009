"""The pages of a load management registration's sites, and of each zone against its commitment."""

from derdesk.base.wording import listed
from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.load_management.values import ZonePosition, zone_positions
from derdesk.market.load_management.nomination import Nomination, SiteNomination
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button
from derdesk.ui.widgets.fields import NumberField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_SITES: list[Column[SiteNomination]] = [
    Column("Site", lambda site: site.der.name, stretch=True),
    Column("PLC", lambda site: site.der.plc_kw, unit="kW", decimals=1),
    Column("WPL", lambda site: site.der.winter_peak_load_kw, unit="kW", decimals=1),
    Column("Summer level", lambda site: site.level_kw(True), decimals=1, tip=lambda site: site.method.name),
    Column("Winter level", lambda site: site.level_kw(False), decimals=1, tip=lambda site: site.method.name),
    Column("Summer", lambda site: site.summer_kw, unit="kW", decimals=1),
    Column("Winter", lambda site: site.winter_kw, unit="kW", decimals=1),
    Column("Missing", lambda site: "; ".join(site.problems), stretch=True, tone=lambda _: "warning"),
]
_ZONES: list[Column[ZonePosition]] = [
    Column("Zone", lambda row: row.zone),
    Column("Weather factor", lambda row: row.weather_factor, decimals=4),
    Column("Registered UCAP", lambda row: row.registered_kw, unit="kW", decimals=1),
    Column("Committed", lambda row: row.committed_kw, unit="kW", decimals=1),
    Column(
        "Spare or short",
        lambda row: row.spare_kw,
        unit="kW",
        decimals=1,
        tone=lambda row: "error" if (row.spare_kw or 0) < 0 else "",
    ),
    Column("Tightest on", lambda row: row.day),
    Column("Backs no commitment", lambda row: listed(row.uncommitted), stretch=True),
]


class SitesPage(TabPage[Nomination]):
    """The page of each site's figures and nominated values."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(
            console,
            "Nominated sites",
            _SITES,
            key=lambda site: site.der.id,
            empty="No site may be sold in this delivery year.",
        )
        self.body.addWidget(self.table, 1)

    def reload(self) -> None:
        self.table.set_records(self.subject.sites)


class ZonesPage(TabPage[Nomination]):
    """The page of every zone's registrations against its commitment."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(console, "Load management by zone", _ZONES, key=lambda row: row.zone)
        self._factor = button("Set the weather factor…", self._open_factor)
        self.table.tools.addWidget(self._factor)
        self.body.addWidget(self.table, 1)

    def reload(self) -> None:
        desk, year, zone = self.desk, self.subject.year, self.subject.zone
        self.console.allow(self._factor)
        self.console.fetch(
            self,
            lambda: zone_positions(desk, year),
            lambda rows: self.show_rows(self.table, rows, zone, lambda row: row.zone),
        )

    def _open_factor(self) -> None:
        desk, year, row = self.desk, self.subject.year, self.table.current()
        if row is None:
            return
        dialog = FormDialog(
            self.console,
            f"Weather factor of {row.zone} in {year}",
            "Save",
            lambda values: set_weather_factor(desk, row.zone, year, values["weather_factor"] or 0.0),
            intro="PJM posts each zone's winter weather adjustment factor for each delivery year.",
        )
        dialog.form.add("weather_factor", "Weather factor", NumberField("", row.weather_factor))
        dialog.open()
