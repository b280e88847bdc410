"""The units that a spec can convert between. Every factor is exact by definition."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

_FOOT = 0.3048
_GALLON = 0.003785411784
_ACRE_FOOT = 43560 * _FOOT**3
_DAY = 86400

_VOLUMES = {
    "m3": 1, "L": 1e-3, "kL": 1, "ML": 1e3, "GL": 1e6, "dam3": 1e3, "hm3": 1e6, "Mm3": 1e6, "MCM": 1e6, "ft3": _FOOT**3,
    "gal": _GALLON, "MG": 1e6 * _GALLON, "Mgal": 1e6 * _GALLON, "af": _ACRE_FOOT, "acre-ft": _ACRE_FOOT,
    "ac-ft": _ACRE_FOOT, "kaf": 1e3 * _ACRE_FOOT,
}  # fmt: skip
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": _DAY, "day": _DAY}
_FLOWS = {f"{volume}/{time}": size / span for volume, size in _VOLUMES.items() for time, span in _SECONDS.items()}
_NICKNAMES = {"cfs": "ft3/s", "cms": "m3/s", "cumecs": "m3/s", "MGD": "MG/d", "gpm": "gal/min"}
_FLOWS |= {nickname: _FLOWS[unit] for nickname, unit in _NICKNAMES.items()} | {"kcfs": 1e3 * _FOOT**3}
_SIZES: dict[str, dict[str, float]] = {
    "volume": _VOLUMES,
    "flow": _FLOWS,
    "length": {"m": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": _FOOT, "in": 0.0254},
    "concentration": {"g/L": 1000, "mg/L": 1, "g/m3": 1, "ug/L": 1e-3, "ng/L": 1e-6},
    "conductivity": {"uS/cm": 1, "mS/cm": 1000, "mS/m": 10},
    "temperature": {"degC": 1, "C": 1, "degF": 5 / 9, "F": 5 / 9, "K": 1},
}  # fmt: skip
_ZEROS = {"degF": 32.0, "F": 32.0, "K": 273.15}
_QUANTITIES = {unit: quantity for quantity, sizes in _SIZES.items() for unit in sizes}
# In lower case these are a millilitre, a milligram and a cubic millimetre.
_CASE_MATTERS = {"ML", "MG", "Mm3"}
_FOLDED = {unit.lower(): unit for unit in _QUANTITIES if unit not in _CASE_MATTERS} | {"Ml": "ML"}


class Conversion(NamedTuple):
    """new = old x factor + shift; from a flow to a volume, also times the seconds of the period."""

    factor: float
    shift: float
    over_period: bool


def known_unit(text: str) -> str | None:
    """The table's own spelling of a unit, if it has one."""
    plain = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", text)).replace("\u03bc", "u").replace("°", "deg")
    return plain if plain in _QUANTITIES else _FOLDED.get(plain) or _FOLDED.get(plain.lower())


def check_unit(text: str) -> str:
    unit = known_unit(text)
    if unit is None:
        raise ValueError(
            f"{text!r} is not a known unit (such as cfs, m3/s, ML/d, af, mm, mg/L, degF); use scale instead"
        )
    return unit


def conversion(unit: str, to: str) -> Conversion:
    given, wanted = _QUANTITIES[unit], _QUANTITIES[to]
    if given != wanted and (given, wanted) != ("flow", "volume"):
        raise ValueError(f"{unit} is a {given} and cannot become {to}, a {wanted}")
    factor = _SIZES[given][unit] / _SIZES[wanted][to]
    return Conversion(factor, _ZEROS.get(to, 0) - _ZEROS.get(unit, 0) * factor, given != wanted)
