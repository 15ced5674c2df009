"""The words that meter files use for things, units included. Every pattern is matched against text from
`words`.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from derdesk.market.meter.options import MeterUnit
from derdesk.market.readings import Flow

_UNIT = re.compile(
    r"(?:(?<![A-Za-z])(?i:[km]w(?:h?r?|hs|atts)(?![a-z]))|(?<=[a-z])[kKM]W[hH]?|kWh|kW|k[vV][aA][rR]?[hH]?)"
)
# Where a sign is all that tells two channels apart.
_SIGNS = (
    (re.compile(r"(?i)(?<![a-z])del(ivered)? ?- ?rec(eived)?\b"), " net "),
    (re.compile(r"(?i)(?<![a-z])del(ivered)? ?\+ ?rec(eived)?\b"), " combined "),
    (re.compile(r"(?i)^(?:\+ ?([km]?wh?)|([km]?wh?) ?\(?\+\)?)$"), r"\1\2 import"),
    (re.compile(r"(?i)^(?:- ?([km]?wh?)|([km]?wh?) ?\(?-\)?)$"), r"\1\2 export"),
    (re.compile(r"(?<=[a-z])\+(?= *(?:$|[(\[]))"), " plus "),
)
_PER_HOUR = re.compile(r"(?i)(?<=w)h ?/ ?h(?:r|our)?\b")
# What only looks like a unit of power or energy: sunlight, a price, and `w/` for "with".
_LOOKALIKES = (
    (
        re.compile(
            r"(?i)(?<![a-z])[km]?wh?(?: ?(?:/|per) ?sq[a-z]*|[ _/·*]*(?:per[ _])?(?:m|ft)[\^*⁻-]*[2²])"
        ),
        " irradiance ",
    ),
    (re.compile(r"(?i)(?:\b(?:p|c|ct|eur|gbp)|[¢€£]) ?/ ?[km]wh"), " price "),
    (re.compile(r"(?<![^\s_])(?:w/(?=[ A-Za-z])|W/(?= [A-Za-z]|[Oo]\b))"), " with "),
)
# `Night rate kWh` is the energy of a tariff's period. `Night rate per kWh` is its price.
_RATE_AS_PERIOD = re.compile(
    r"\b(?:(?:night|day|flat|peak|high|low|normal|standard|economy|weekend|shoulder) )rate\b|"
    r"\brate(?= ?(?:[rt]?[1-9]|[a-d]|usage|consumption)\b)"
)
# In `Inverter M (Wh)` the letter is no prefix.
_LETTER_BEFORE_A_UNIT = re.compile(r"(?i)(?<![a-z])[km](?= ?[(\[]w)")
# Words for import and export that are too slight to trust, except in two headers that are otherwise alike.
_HALVES = (("imp", "exp"), ("in", "out"), ("into the load", "out of the load"), ("1.8.0", "2.8.0"))

UNIT_WORDS = re.compile(
    r"\b(?:(k ?|m(?: (?=wh))?|kilo ?|mega ?)?(?:w|watts?)"
    r"( ?(?:hr?s?|hours?)\b(?! (?:end|beg|\d)))?|(kh)|(k1))\b"
)


@lru_cache(maxsize=8192)
def words(text: str) -> str:
    """Split text into lower-case words.

    `StartTime_UTC` and `Usage(kWh)` as `start time utc` and `usage kwh`.
    """
    text = _LETTER_BEFORE_A_UNIT.sub(r"\g<0> in ", _PER_HOUR.sub("", text[:200]))
    for lookalike, meaning in _LOOKALIKES:
        text = lookalike.sub(meaning, text)
    for sign, meaning in _SIGNS if "+" in text or "-" in text else ():
        text = sign.sub(meaning, text)
    text = _UNIT.sub(lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    plain = " ".join(re.findall(r"[^\W_]+|[$%#°]", text.lower()))
    if "rate" in plain and "/" not in text and " per " not in plain:
        return (
            _RATE_AS_PERIOD.sub(lambda found: found[0].replace("rate", "tariff "), plain)
            .replace("  ", " ")
            .strip()
        )
    return plain


def expand_abbreviations(headers: Sequence[str]) -> Sequence[str]:
    """Spell out the directions that headers abbreviate.

    KWHR alone is a kilowatt-hour. Beside KWHD, the two are received and delivered.
    """
    for halves in _HALVES:
        if any(halves[1] in header.lower() for header in headers):
            headers = _with_directions(headers, *halves)
    short = [header for header in headers if header.lower() in ("rec", "rev")]
    if short and not any(names_import(words(header)) for header in headers):
        # With no import beside it, Rec numbers the records and Rev the revisions.
        headers = ["record" if header in short else header for header in headers]
    marks = [re.fullmatch(r"(?i)([km]?wh?)[ _-]?([dr])", header) for header in headers]
    if not any(mark and mark[2] in "dD" for mark in marks):
        return headers
    return [
        f"{mark[1]} {'delivered' if mark[2] in 'dD' else 'received'}" if mark else header
        for header, mark in zip(headers, marks, strict=True)
    ]


def _with_directions(headers: Sequence[str], taken: str, given: str) -> Sequence[str]:
    exported = re.compile(rf"(?i)(?<![a-z\d]){re.escape(given)}(?![a-z\d])")
    known = {header.lower() for header in headers}
    renamed: dict[str, str] = {}
    for header in filter(exported.search, headers):
        if (twin := exported.sub(taken, header).lower()) in known:
            renamed |= {twin: exported.sub("import", header), header.lower(): exported.sub("export", header)}
    return [renamed.get(header.lower(), header) for header in headers]


def _any(*alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\S)(?:{'|'.join(alternatives)})(?!\S)")


TIME = _any(
    r"\w*date\w*|\w*time\w*|\w*stamp|ts|dt|dttm|day|year|month|hours?|hr|he|hb|minute|period|interval|epoch",
    "when|start|end|from|to|begin|beginning|ending|utc|gmt|ept|measured on|datum|zeit|fecha|hora",
)
DATE = _any(r"\w*date\w*|\w*stamp|ts|dt|dttm|day|epoch|unix\w*|utc|gmt|datum|fecha")
START = _any(r"start\w*|beg|begin\w*|from|hb|\w+start")
END = _any(r"end|ends|ended|ending|end(?:time|date)\w*|stop|to|thru|until|he|\w+ending|intervalend")
HOUR = _any(r"hour|hr|he|hb|hour(?:end|beg)\w*")
UTC = _any("utc|gmt")
NO_DAYLIGHT_SAVING = _any(
    r"(?:local|in|^) ?standard time|lst|(?:no|not|without|ignor\w+)(?: \w+){0,3} (?:daylight|dst)",
    r"(?:daylight sav\w+|dst)(?: \w+){0,2} (?:no|not|off|disabled|ignored)",
)
# Times that say when a row was made, not when the energy flowed.
BOOKKEEPING = _any(
    r"revis\w+|creat\w+|updat\w+|modif\w+|submi\w+|download\w*|bill\w*|insert\w*|process\w+|peak|max",
    r"install\w*|ingest\w*|upload\w*|extract\w*|(?:received|sent|exported) (?:time|date|at|on)$",
)
DURATION = _any(
    r"duration|length|resolution|granularity|frequency|int(?:erval)?(?: (?:min\w*|sec\w*|size))?$|^minutes$|"
    r"^seconds$|^in$"
)
ZONE = _any(r"time ?zone|tz|(?:(?:utc|gmt|tz|time ?zone) )?offset(?: min\w*| hours?)?")

ACCOUNT = _any(
    r"accounts?|acct|acc|account(?:no|num|number|id)|esi ?id|choice id|pod(?: id)?|sdi|nmi|mpan|"
    r"customer (?:number|no|#|id|identifier|identity)"
)
PLACE = _any(
    r"service (?:point|agreement|id|number)|sa id|said|spid|sdp|usage point|premises?|site|location|"
    r"load area|facility|building|der"
)
METER = _any(r"meters?|meter(?:no|num|number|id)|mtr|serial|device|recorder|logger|inverter|sensor")
CHANNEL = _any(r"channel|chan|chnl|ch|direction|flow|register")
UNIT = _any("units?|uom|u m")
QUALITY = _any(
    r"estimat\w*|est|quality|qual|qc|status|flags?|notes?|comments?|(?:read|reading|data|usage) type|type|"
    r"actual|edit code|vee|validat\w+|a e"
)
ESTIMATE = _any(r"estimat\w*|^est$|^e$|interpolat\w+|substitut\w+|projected|^ka$|^9h$")
NOT_ESTIMATE = _any(r"(?:not|non|no) estimat\w*")
ABSENT = _any(
    r"^missing(?: data| read\w*| value| interval)?$|^no (?:data|read\w*)$",
    r"^(?:unavailable|invalid|bad|error|offline|comm\w* (?:fail|loss|error)\w*)$",
)
# EDI's quantity codes, which supplier portals write beside each value.
QUANTITY_CODES = {
    "QD": "delivered",
    "KA": "estimated delivered",
    "87": "received",
    "9H": "estimated received",
    "20": "unavailable",
}
YES = _any("^(?:y|yes|true|1|x)$")

ENERGY = _any(r"usage|use|consum\w+|energy|quantity|qty|volume|delivered|received|import\w*|export\w*")
POWER = _any("demand|power|load|output")
VALUE = _any(r"values?|val|readings?|reads?|amount|net|actual|metered")
REGISTER = _any(
    r"cumul\w+|accumul\w+|odometer|lifetime|counter|index|(?:register|meter|start|end|previous|current)"
    r" read(?:ing)?s?|register|today|to date|[my]td"
)
TOTAL = _any(r"(?:sub|grand )?totals?|sum")
SUMMARY = _any(r"(?:sub|grand )?totals?|sum|average|avg|mean|max|maximum|min|minimum|peak|count")
EXTREME = _any(r"max\w*|(?<!\d )min|minimum")
PHASE = _any("phase|l[123]|(?:ph|mains) [abc123]")
# Too slight to mean a phase, except beside another like it.
LETTERED_PHASE = _any("^(?:[abc]|(?:p|leg|line) ?[123])$")
MAINS = _any("mains|whole (?:building|site|house|home)")
MAIN_METER = _any("^main(?: (?:meter|panel|service|feed|incomer|breaker))?$")
GRID = _any("(?:grid|utility)(?: power)?")
# Beside another channel, these are not what passed through the meter in the interval.
ASIDE = _any(
    r"daily|weekly|monthly|day total|gross|combined|plus|self consum\w+|batter\w+|powerwall|"
    r"from (?:solar|pv)|to home|estimated|adjusted|(?:last|prior|previous) (?:year|month|week|day)"
)
TIME_OF_USE = _any(
    "(?:on|off|mid|part|partial|super off) ?peak|shoulder|^peak|peak$",
    "tou|tariff|tier|t[1-4]|ht|nt|night|daytime|^day$",
)
MULTIPLIER = _any("multiplier|constant|ct ratio")
THOUSANDS = _any("x ?1 ?000|thousands?|000 ?s")
OTHER_QUANTITY = _any(
    r"[km]?va?rh?|[km]?vah?|k[234]|reactive|apparent|pf|factor|volt\w*|v|kv|amps?|amperes?|"
    r"current(?! read| power)|hz|freq\w*",
    r"\$|usd|cents?|costs?|prices?|lmp|rate|charges?|credits?|temp\w*|°|deg\w*|humidity|weather|irradiance|poa|"
    r"ghi|irradiation|insolation|radiation|pyranometer|w m2|speed|kw ?p|watt seconds?",
    r"%|percent\w*|pct|soc|co2|carbon|therms?|[cm]cf|gas|water|steam|gal|gallons|m3|\w*btu|dc",
)
NOT_A_READING = _any(
    r"id|no|num|number|nbr|#|registration|zip|code|version|row|record|seq\w*|line|pnode|dst|fold|week\w*",
    "dow|holiday|multiplier|constant|ratio|season|plc|nspl|capacity|count|samples|^index$|^unnamed 0$",
)
NOT_MEASURED = _any(
    r"cbl|baseline|forecast\w*|expected|predict\w+|budget|schedul\w+|add ?back|gld|target|setpoint|limit|"
    r"reduction"
)

_NET = _any("net|minute load|hourly ?load")
_IMPORT = _any(
    r"import\w*|deliver\w*|del|dlv|forward|fwd|inflow|purchased?|from (?:the )?(?:grid|utility)|kwh? in|"
    r"grid consum\w+"
)
_EXPORT = _any(
    r"export\w*|receiv\w+|rec|rcv|rcvd|rev|reverse|outflow|surplus\w*|to (?:the )?(?:grid|utility)|feed ?in|"
    r"sold|returned|inject\w+|kwh? out|excess|back ?fe\w+"
)
# Delivered and received are said from the utility's side, unless the header says otherwise.
_TO_THE_SITE = _any(r"from (?:the )?(?:grid|utility)|receiv\w+ by (?:the )?customer")
_FROM_THE_SITE = _any(r"to (?:the )?(?:grid|utility)|deliver\w+ by (?:the )?customer")
_GENERATION = _any(r"generat\w+|gen|produc\w+|solar|pv|yield|output|ac power|hourlygen")
# What is left of a header without these, and without a unit or flow, names a site or a meter.
_FILLER = re.compile(
    "|".join(pattern.pattern for pattern in (ENERGY, POWER, VALUE, _NET, _IMPORT, _EXPORT, _GENERATION))
    + r"|\b(?:electric\w*|real|active|interval|hourly|avg|average|in|of|ac|data|combined|"
    r"acct|account|number|no)\b|#"
)


@lru_cache(maxsize=1024)
def find_flow(text: str) -> Flow | None:
    """The direction of flow that text names.

    None for a plain word such as usage, which does not say how export is shown.
    """
    if NOT_MEASURED.search(text):
        return Flow.UNUSED
    if _NET.search(text):
        if _GENERATION.search(text):
            return Flow.GENERATION
        return Flow.EXPORT if re.search(r"\bnet (export|inject)", text) else Flow.NET
    for pattern, flow in (
        (_FROM_THE_SITE, Flow.EXPORT),
        (_TO_THE_SITE, Flow.IMPORT),
        (_EXPORT, Flow.EXPORT),
        (_IMPORT, Flow.IMPORT),
        (_GENERATION, Flow.GENERATION),
    ):
        if pattern.search(text):
            return flow
    return None


def names_import(text: str) -> bool:
    return bool(_IMPORT.search(text))


def channel_words(text: str) -> str:
    """As `words`. Where a channel is named by a letter, D is delivered and R is received."""
    plain = words(text)
    return {"d": "delivered", "r": "received"}.get(plain, plain)


def strip_filler(text: str) -> str:
    return " ".join(_FILLER.sub(" ", text).split())


@lru_cache(maxsize=1024)
def find_minutes(text: str) -> float | None:
    """The length that text such as `15 min`, `900 seconds`, `PT1H` or `Hourly` gives."""
    if match := re.search(
        r"(?:\b|pt)(\d{1,5}) ?(?:(m|mins?|minutes?)|(s|secs?|seconds?)|(h|hrs?|hours?))\b", text
    ):
        return int(match[1]) * (1 if match[2] else 1 / 60 if match[3] else 60)
    named = (("five minute", 5), ("minute load", 1), ("quarter hour", 15), ("half hour", 30), ("hourly", 60))
    return next((minutes for name, minutes in named if name in text), None)


@lru_cache(maxsize=1024)
def find_unit(words: str) -> MeterUnit | None:
    """The unit in text that `vocabulary.words` has split. KH and K1 are EDI's codes for kWh and kW."""

    def may_be_a_name(found: re.Match[str]) -> tuple[bool, bool]:
        """As in `12 W Main St` or `Ridge 5 MW`."""
        return found[0] == "w", words[: found.start()].rstrip()[-1:].isdigit()

    match = min(UNIT_WORDS.finditer(words), key=may_be_a_name, default=None)
    if match is None:
        return None
    prefix = "k" if match[3] or match[4] else (match[1] or "")[:1]
    return MeterUnit.parse(f"{prefix}w{'h' if match[2] or match[3] else ''}")


def split_unit(cell: str) -> tuple[str, MeterUnit | None]:
    """`1.5 kWh` as its number and its unit."""
    match = re.fullmatch(r"(?i)(.{0,40}\d) ?([km]?wh?)", cell, re.ASCII)
    return (match[1], MeterUnit.parse(match[2])) if match else (cell, None)
