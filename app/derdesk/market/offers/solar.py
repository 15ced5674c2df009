"""A solar array's output under a clear sky, at the middle of its zone."""

from datetime import date
from functools import lru_cache

import numpy as np

from derdesk.market.clock import operating_hours
from derdesk.market.portfolio import Der, Technology
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules
from derdesk.market.zones import canonical_zone

# Degrees north and east, roughly. A degree of longitude is four minutes of sun.
ZONE_PLACES = {
    "AECO": (39.5, -74.8),
    "AEP": (39.3, -82.8),
    "APS": (39.7, -79.3),
    "ATSI": (41.2, -81.8),
    "BGE": (39.3, -76.6),
    "COMED": (41.8, -88.3),
    "DAY": (39.9, -84.2),
    "DEOK": (39.2, -84.5),
    "DOM": (37.5, -77.5),
    "DPL": (38.9, -75.6),
    "DUQ": (40.5, -80.1),
    "EKPC": (37.8, -84.5),
    "JCPL": (40.4, -74.4),
    "METED": (40.3, -76.2),
    "OVEC": (39.0, -83.0),
    "PECO": (40.0, -75.3),
    "PENELEC": (41.2, -78.6),
    "PEPCO": (38.9, -77.0),
    "PPL": (40.8, -76.2),
    "PSEG": (40.5, -74.4),
    "RECO": (41.0, -74.2),
    "UGI": (41.3, -76.0),
}


def solar_kw(der: Der, day: date, rules: Rules) -> Floats:
    place = ZONE_PLACES.get(canonical_zone(der.zone)) or (
        rules.number("offers.solar_latitude"),
        rules.number("offers.solar_longitude"),
    )
    clear_sky = clear_sky_shares(day, *place, der.technology is Technology.SOLAR_TRACKING)
    return clear_sky * (rules.number("offers.solar_share") * (der.nameplate_kw or der.max_offer_kw or 0.0))


@lru_cache(maxsize=512)
def clear_sky_shares(day: date, latitude: float, longitude: float, tracking: bool) -> Floats:
    """Each hour's output under a clear sky, as a share of nameplate.

    Fixed panels face south, tilted at the latitude; trackers turn east to west on a level axis.
    """
    starts = np.array([hour.start.timestamp() for hour in operating_hours(day)])
    utc_hours = (starts[:, None] + np.arange(300, 3600, 600)) % 86400 / 3600
    season = 2 * np.pi * (day.timetuple().tm_yday - 81) / 365
    declination, north = np.radians(23.45) * np.sin(season), np.radians(latitude)
    equation_of_time_h = (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)) / 60
    angle = np.radians(15 * (utc_hours + equation_of_time_h - 12) + longitude)
    height = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(angle)
    across = np.cos(declination) * np.sin(angle)
    facing = np.hypot(height, across) if tracking else np.cos(declination) * np.cos(angle)
    # Meinel's beam irradiance in kW/m², by air mass, and a tenth more from the sky.
    beam = 1.353 * 0.7 ** (np.maximum(height, 1e-3) ** -0.678)
    shares: Floats = np.where(height > 0, beam * (np.maximum(facing, 0) + 0.1), 0).clip(0, 1).mean(axis=1)
    return shares
