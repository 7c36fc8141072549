"""Units of speed and of output, as headings and attributes spell them."""

import re

IN_MW = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "kWh": 1e-3, "MWh": 1.0}
SHARE_OF_CAPACITY = {"capacity_factor": 1.0, "percent": 0.01}
POWER_UNITS = {unit.lower(): unit for unit in (*IN_MW, *SHARE_OF_CAPACITY)} | {"%": "percent"}
POWER_UNITS |= dict.fromkeys(("cf", "pu", "p.u.", "capacity factor", "capacityfactor"), "capacity_factor")
_M_S = {
    r"(m|met(er|re)s?)(/|per)?s(ec(ond)?)?(-1)?|mps": 1.0,
    r"cm/?s(-1)?": 0.01,
    r"km/?hr?(-1)?|kph": 1 / 3.6,
    r"kn|kts?|knots?": 1852 / 3600,
    r"mph|mp/h|mi/h": 0.44704,
    r"ft/s": 0.3048,
}


def split_unit(heading: str) -> tuple[str, str]:
    """``speed (m/s)`` as ``speed`` and ``m/s``, and ``power_kw`` as ``power`` and ``kw``."""
    found = re.fullmatch(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]\s*", heading, re.DOTALL) or re.fullmatch(
        r"(.*?)[\s_,]+(?:in )?([kmg]wh?|cf|%|m[/_]?s|mps|km[/_]?h|kph|mph|knots|kts?)", heading, re.IGNORECASE
    )
    return (found[1], found[2].strip()) if found else (heading.strip(), "")


def speed_factor(unit: str) -> float | None:
    """What turns a unit into m/s, or None if it is not one of speed."""
    plain = re.sub(r"[\s*^._\[\]]", "", unit.lower().replace("⁻¹", "-1").replace("−", "-"))
    return next((factor for pattern, factor in _M_S.items() if re.fullmatch(pattern, plain)), None)


def is_unit(text: str) -> bool:
    """Whether the text is a unit of speed or of output."""
    return text.lower() in POWER_UNITS or speed_factor(text) is not None
