"""What the portfolio says a site's meter can read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from derdesk.market.portfolio import Der, ResourceType, Technology

# Above this share of its size, what a generator draws is not station service.
_STATION_SERVICE = 0.1


@dataclass(frozen=True)
class SiteMeterLimits:
    """The most that a site can draw and export, in kW. None is not recorded."""

    most_load_kw: float | None = None
    most_export_kw: float | None = None
    is_front_of_meter: bool = False
    has_battery: bool = False
    is_submeter: bool = False

    @classmethod
    def of(cls, ders: Sequence[Der]) -> "SiteMeterLimits":
        is_front = bool(ders) and all(der.resource_type is ResourceType.FTM for der in ders)
        batteries = [der for der in ders if der.technology is Technology.BATTERY]
        load_kw = sum(der.max_load_kw or 0 for der in ders)
        exports = [der.max_injection_kw for der in ders if der.max_injection_kw is not None]
        export_kw = sum(exports) if exports else None
        if not is_front:
            return cls(load_kw or None, export_kw, False, bool(batteries))
        export_kw = max(export_kw or 0, sum(der.nameplate_kw or 0 for der in ders)) or None
        load_kw = max(load_kw, sum(der.nameplate_kw or 0 for der in batteries))
        return cls(load_kw if export_kw else None, export_kw, True, bool(batteries))

    @classmethod
    def of_submeter(cls, der: Der) -> "SiteMeterLimits":
        """A submeter sees a generator or a battery as a plant's own meter would."""
        if der.technology in (None, Technology.LOAD, Technology.EV, Technology.EFFICIENCY):
            return cls(der.max_load_kw or None, is_submeter=True)
        alone = replace(der, resource_type=ResourceType.FTM, max_load_kw=None, max_injection_kw=None)
        return replace(cls.of([alone]), is_submeter=True)

    @property
    def size_kw(self) -> float | None:
        return max(self.most_load_kw or 0, self.most_export_kw or 0) or None

    @property
    def station_service_kw(self) -> float | None:
        """The most that a plant which only generates would draw. None for any other site."""
        if not self.is_front_of_meter or self.has_battery or self.size_kw is None:
            return None
        return (self.most_load_kw or 0) + _STATION_SERVICE * self.size_kw
