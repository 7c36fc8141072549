"""Units of power, length, speed and time, as headings and attributes spell them."""

import re

HOUR_S = 3600
DAY_S = 24 * HOUR_S
KM_PER_MILE = 1.609344

METRES_PER = {"m": 1.0, "ft": 0.3048, "dm": 0.1, "cm": 0.01}
LENGTH_UNITS = {"m": "m", "ft": "ft", "feet": "ft"} | dict.fromkeys(
    ("meter", "meters", "metre", "metres"), "m"
)
"""The unit of a height, by its spelling in lower case."""

MW_PER = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "kWh": 1e-3, "MWh": 1.0}
"""Energy counts as that of one hour."""
SHARE_OF_CAPACITY = {"capacity_factor": 1.0, "percent": 0.01}
_RATING_ENDINGS = ("e", "el", "elec", "p", "ac")
RATING_SPELLINGS = {unit.lower() + end: unit for unit in ("kW", "MW", "GW") for end in _RATING_ENDINGS}
RATING_SPELLINGS |= {"megawatt": "MW", "megawatts": "MW", "kilowatt": "kW", "kilowatts": "kW", "watts": "W"}
CAPACITY_UNITS = {unit.lower(): unit for unit in ("W", "kW", "MW", "GW")} | RATING_SPELLINGS
"""The unit of a capacity, by its spelling in lower case."""
POWER_UNITS = (
    CAPACITY_UNITS | {unit.lower(): unit for unit in (*MW_PER, *SHARE_OF_CAPACITY)} | {"%": "percent"}
)
"""The same for output, which may also be energy or a share of capacity."""
POWER_UNITS |= dict.fromkeys(("cf", "pu", "p.u.", "capacity factor", "capacityfactor"), "capacity_factor")

_UNIT_AT_THE_END = "|".join([*RATING_SPELLINGS, "[kmg]wh?|cf|%|m[/_]?s|mps|km[/_]?h|kph|mph|knots|kts?"])
_M_S = {
    r"(m|met(er|re)s?)(/|per)?s(ec(ond)?)?(-1)?|mps": 1.0,
    r"(in)?01m/s|dm/s": 0.1,
    r"cm/?s(-1)?": 0.01,
    r"km/?hr?(-1)?|kph": 1 / 3.6,
    r"kn|kts?|knots?": 1852 / 3600,
    r"mph|mp/h|mi/h": 0.44704,
    r"ft/s": METRES_PER["ft"],
}


def split_unit(heading: str) -> tuple[str, str]:
    """``speed (m/s)`` as ``speed`` and ``m/s``, and ``power_kw`` as ``power`` and ``kw``."""
    found = re.fullmatch(
        r"(.*?)(?<![\s_])[\s_]*+[(\[]([^()\[\]]*)[)\]]\s*", heading, re.DOTALL
    ) or re.fullmatch(rf"(.*?)(?<![\s_,])[\s_,]++(?:in )?({_UNIT_AT_THE_END})", heading, re.IGNORECASE)
    return (found[1], found[2].strip()) if found else (heading.strip(), "")


def speed_factor(unit: str) -> float | None:
    """What turns a unit into m/s, or None if it is not one of speed."""
    plain = re.sub(r"[\s*^._\[\]]", "", unit.lower().replace("⁻¹", "-1").replace("−", "-"))
    return next((factor for pattern, factor in _M_S.items() if re.fullmatch(pattern, plain)), None)


def is_unit(text: str) -> bool:
    """Whether the text is a unit of speed or of output."""
    return text.lower() in POWER_UNITS or speed_factor(text) is not None


SYMBOLS = {
    "$": ["USD", "AUD", "BRL", "CAD", "CLP", "MXN", "NZD", "SGD"],
    "¥": ["CNY", "JPY"],
}
"""The signs that several currencies share, the likeliest first."""
_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN"}
_SIGNS |= {"us$": "USD", "a$": "AUD", "au$": "AUD", "c$": "CAD", "nz$": "NZD", "r$": "BRL"}
_CODES = "eur gbp chf dkk nok sek isk pln czk huf ron bgn uah try zar egp kes inr krw twd vnd cop ars"
_CURRENCY = re.compile(
    rf"(?<![a-z])({'|'.join([*map(re.escape, _SIGNS), *_CODES.split(), *SYMBOLS['$'], *SYMBOLS['¥']])})"
    r"(?![a-z])|[€£$¥]",
    re.IGNORECASE,
)


def split_currency(text: str) -> tuple[str, str | None]:
    """The text without its currency, and that as a code such as ``EUR``, or as one of `SYMBOLS`."""
    found = _CURRENCY.search(text)
    return _CURRENCY.sub(" ", text), found and _SIGNS.get(found[0].lower(), found[0].upper())
