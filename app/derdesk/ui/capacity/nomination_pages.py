"""The pages of a load management registration's sites, and of each zone against its commitment."""

from derdesk.base.wording import listed
from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.load_management.values import ZonePosition, zone_positions
from derdesk.market.load_management.nomination import Nomination, SiteNomination
from derdesk.market.sites import SiteYear
from derdesk.ui.capacity.enrollment_dialogs import open_rollover, open_winter_peaks
from derdesk.ui.console import Console
from derdesk.ui.portfolio.editor import fetch_portfolio, open_editor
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
    Column("Summer FSL or GLD", lambda site: site.level_kw(True), unit="kW", decimals=1),
    Column("Winter FSL or GLD", lambda site: site.level_kw(False), unit="kW", decimals=1),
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
        self._edit = button("Edit the year's figures…", self._open_figures)
        self._roll = button("Roll the year forward…", lambda: open_rollover(console, self.subject.year))
        peaks = button("Work out WPL…", lambda: open_winter_peaks(console, self.subject))
        for control in (self._edit, peaks, self._roll):
            self.table.tools.addWidget(control)
        self.body.addWidget(self.table, 1)
        self.table.selection_changed.connect(self._enable)
        self.table.activated.connect(self._open_figures)

    def reload(self) -> None:
        self.table.set_records(self.subject.sites)
        self._enable()

    def _enable(self) -> None:
        self.console.allow(self._edit, "" if self.table.current() else "Select a site first.")
        self.console.allow(self._roll)

    def _open_figures(self) -> None:
        if site := self.table.current():
            site_id, year = site.der.site_id, self.subject.year.first_year
            blank = SiteYear(site_id=site_id, first_year=year)
            fetch_portfolio(
                self.console,
                lambda held, _: open_editor(self.console, held.site_year(site_id, year) or blank),
            )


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
