"""What columns are called, by agencies, historians, loggers and people, and how a wanted name finds its column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from forebay.records.values.units import known_unit

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_DATE = "date|datum|fecha|data|dato|datetime|timestamp|zeitstempel|zeitpunkt|tidspunkt|horodatage|дата|日付|日期|日時"
_CLOCK = "time|zeit|uhrzeit|heure|hora|ora|tijd|tid|klokkeslett|время|时间|時刻"
_SITE = (
    "site|station|location|monitoringlocation|gauge|gage|well|plant|reservoir|samplingpoint|samplepoint|messstelle"
    "|estacion|estacao|stazione|stasjon|meetpunt|poste|loc|samp(le|ling)?(loc(ation)?|site|point|pt|name)"
)
_ID = "id|identifier|no|number|num|nr|code|cd|nummer|identificatie"
_ZONE = "(utc|gmt|local|lst|[a-z]{1,2}[sd]t)?[0-9_]*"

# Matched against the whole of a name's key, less anything in brackets.
_ROLES = {
    "time": "(sample|sampling|obs|observation|reading|activitystart|start|collection|local|utc|event|issue"
    "|valid|result)?"
    f"({_DATE}|{_CLOCK}|({_DATE})(and|und|et|y)?({_CLOCK})|dt|ts|tmstamp|timetime|tm|day|month|yearmonth|period|epoch"
    f"|unixtime|t|(sampled|collected)(on|at)?|tstamp|(yyyymm(dd)?|(ddmm|mmdd)(yy){{1,2}})(hh(mm(ss)?)?)?|aaaamm(jj)?(hh)?|messdatum"
    f"|date(time)?(of|de)?(sampled?|sampling|collected|collection|obs|observation|mesure|prelevement)){_ZONE}",
    "aside": ".*(modified|updated|created|retrieved|received|loaded|exported|analys[ie]|approv|enddate|endtime).*",
    "clock": f"(sample|obs|activitystart|start|collection|local)?({_CLOCK}|timetime|tm|hhmm|hrmn|hourminute"
    f"|timeofday){_ZONE}",
    "year": "year|yr|yyyy|yy|jahr|annee|ano|anno|jaar|ar|yearnu|calendaryear",
    "water_year": "wateryear|wy|wateryr",
    "month": "month|mon|mo|mm|monat|mois|mes|mese|maand|monthnu",
    "day": "day|dy|dd|da|tag|jour|dia|giorno|dag|daynu|dayofmonth",
    "day_of_year": "doy|dayofyear|julianday|jday|yday|julian",
    "hour": f"(hour|hr|hh|stunde|hourending|he){_ZONE}",
    "minute": "minute|min|mi|mn|mm",
    "second": "second|sec|ss",
    "zone": "tz|tzcd|.*timezone(code)?|utcoffset|.*timedatumcd",
    "value": "value|values|val|v|result|resultva|result(measure)?value|resultmeasure|reading|measurement|measuredvalue"
    "|datavalue|numericvalue|tagvalue|varvalue|floatvalue|valuevaleur|wert|messwert|valeur|valor|valore|waarde"
    "|verdi|varde|numeriekewaarde|(final|reported|numeric|lab|test)(result|value)|(result|value)(reported|numeric)",
    "whole_value": "int(eger)?value",
    "tag": "(tag|parameter|param|parm|variable|characteristic|analyte|determinand|constituent|measure|metric"
    "|signal|point"
    f"|item|channel|sensor|series|timeseries|attribute|element|datatype|field|node)(name|label|type|path|index|{_ID})?"
    "|observedproperty|resultcharacteristic|varname|(lab)?test(name|code)?|analysis(name|code)|kanal|parametre"
    "|parametro|messgrosse"
    "|parameterparametre|usgspcode|grandeur(hydro(elab)?)?|tsname",
    "quantity": f"(tag|parameter|variable|characteristic|analyte|determinand)(name|{_ID})?",
    "identifier": f".+({_ID}|index)|({_ID})({_SITE})",
    "label": f"name|description|key|path|(data)?source|{_ID}",
    "site": f"(sample)?({_SITE})(s?(name|namn|{_ID})|label|notation)?|({_ID}|nom|libelle)({_SITE})"
    "|climateid|usgsid|nrcsid|staid|stn",
    "variant": "statistic(id)?|statcd|statisticalbasecode|.*fraction(text)?|duration|.*depth.*measurevalue|sampledepth"
    "|lead(time|hours|days)|(ensemble)?member(index|id|number|name)?|reali[sz]ation|scenario|variant",
    "depth": "depth(m|ft)?",
    "sample_type": "activitytypecode|sampletype",
    "unit": "units?|uom|unitof(measure|measurement)|(eng|engineering|result|determinand|analysis|reported)?units?"
    "|(analysis|result)?units?code|unitname|einheit|unite"
    "|resultmeasure(measure)?unit(code)?|unitsabbreviation|determinandunitlabel|eenheid(code)?|enhet|unidad",
    "limit": "(detection|reporting|quantitation|quantification)+limit(measure)?(measurevalue|value|a)?|mdl|lod"
    "|loq|rl|rptlevva",
    "limit_unit": ".*limit.*unit(code|a)?",
    "flag": "(data|result|measure|opc|value|approval|qa|qc)?(flags?|quality|qual|qualifiers?|status|qc|qa|symbol|grade"
    "|validity|qualitat|qualite|detectioncondition|censor(ed)?)(code|cd|detail|text|identifier|flag|notation)?"
    "|remarkcd|qcode|dataintegrity|resultresultdetectioncondition|symbolsymbole|sym|(is)?good|kvalitet",
    "counter": "millitm|timems|agencycd|record|recnbr|row|index|objectid|interpolationtype|serial(number)?|productcode"
    "|.*stationnumber|approvallevel",
    "position": "lat|latitude?|lon|long|longitude?|x|y|z|elevation|altitude|easting|northing",
    "circumstance": ".*(by|operator|analyst|user|sampler|initials|technician|weather|method|lab(oratory)?|shift|day)",
    "replicate": ".*(replicate|duplicate|repeat|revision|version).*|rep|dup|run|aliquot"
    "|dilution(factor)?|(is)?dst|fold",
    "sample_name": "samp(le|ling)?name.*",
    "comment": ".*comments?|remarks?|notes?|bemerkung(en)?",
}  # fmt: skip
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
# By words, since "turbid" ends like an ID and "odour number" is a reading.
_REFERENCE = re.compile(
    r"(.* )?(id|uid|uuid|guid|identifier|barcode|(samp(le)?|lab|job|batch|bottle|order|report|record|seq(uence)?|ref"
    r"|row|entry|log|serial) ?(id|no|nr|num|number|code|key|ref))"
)
_TIMELIKE = re.compile(f".*({_DATE}|{_CLOCK}).*")
_UNITLIKE = re.compile(
    r"[(\[].*[)\]]|\d+[sdn]|-+|%.*|°.*|deg.*|\S{1,6} ?/ ?\S{1,6}|[ymdhs:/. -]{6,}|[nfr][tn]u|ppm|ppb|ph|su|psi"
    r"|k?pa|m?bar"
    r"|m?v|volts?|units?|text|ts|rn|avg|smp|tot|min|max|feet|inch(es)?|met(er|re)s?|ml|mg|utc|gmt",
    re.IGNORECASE,
)
SHEET_ERROR = re.compile(r"#(?:N/A|N/D|NV|DIV/0!|[A-Z¡¿]{3,8}[!?])", re.IGNORECASE)
SUMMARY_ROW = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|mean|average|avg|mittel(wert)?|moyenne|median|min(imum)?"
    r"|max(imum)?|count|\d\d?(st|nd|rd|th|%)? ?(percentile|%ile))"
    r"( \d{4})?:?",
    re.IGNORECASE,
)


@lru_cache(maxsize=16384)
def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation; `1.5` stays apart from `15`."""
    text = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", unicodedata.normalize("NFKD", name[:400]).casefold())
    return re.sub(r"[^\w\0%]|_", "", text).replace("\0", "_")


def bare(name: str) -> str:
    """A name without its unit or whatever else is in brackets."""
    return _BRACKETS.sub("", name[:400]).strip()


@lru_cache(maxsize=16384)
def roles(name: str) -> frozenset[str]:
    stem = key(bare(name))
    found = {role for role, pattern in _PATTERNS.items() if pattern.fullmatch(stem)}
    if _TIMELIKE.fullmatch(stem):
        found.add("timelike")
    if _REFERENCE.fullmatch(" ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", bare(name)).lower()))):
        found.add("reference")
    return frozenset(found | {"counter"} if name == "#" else found)


def is_unit(text: str) -> bool:
    return len(text) < 40 and bool(_UNITLIKE.fullmatch(text) or known_unit(text))


def unit_in(name: str) -> str:
    return next((found[1:-1] for found in _BRACKETS.findall(name[:400]) if is_unit(found[1:-1])), "")


def matches(
    wanted: str, names: Sequence[str], aliases: Sequence[Sequence[str]] = (), *, loosely: bool = True
) -> list[int]:
    """The places of the names that fit best: exactly; but for case and punctuation; without brackets; by an alias."""
    target = key(wanted)
    found = [place for place, name in enumerate(names) if name == wanted]
    if found or not target:
        return found
    found = [place for place, name in enumerate(names) if key(name) == target]
    if found or not loosely:
        return found
    return [place for place, name in enumerate(names) if key(bare(name)) == target] or [
        place for place, others in enumerate(aliases) if target in map(key, others)
    ]
