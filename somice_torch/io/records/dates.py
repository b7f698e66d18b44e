"""Dates and times of day, as people spell them."""

import re
from datetime import date
from functools import lru_cache

DAY = 86400.0
_EPOCH = date(1970, 1, 1).toordinal()
# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTHS = (
    "jan|ene|gen|jän", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|[t\s,_]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.? ?m\.?)? ?(?:z|utc|gmt)?"
    r"(?: ?([-+])(\d\d?):?(\d\d)?)?$",
    re.ASCII,
)
_PACKED = re.compile(r"^(\d{8})[t_ ]?(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?(z?)$", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")


def split(stamp: str) -> tuple[str, float]:
    """The part that names the day, and the seconds from its start in UTC. A ValueError if it is no time."""
    stamp = stamp.lower().strip()[:80]
    if found := _PACKED.match(stamp):
        stamp = f"{found[1]} {found[2]}:{found[3] or '00'}:{found[4] or '00'}"
    if not (found := _CLOCK.search(stamp)):
        return stamp, 0.0
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    day = stamp[: found.start()]
    if minute > 59 or second >= 61 or hour > (12 if found[4] else 24 if day else 99):
        raise ValueError(stamp)
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "p")
    zone = int(f"{found[5]}1") * (3600 * int(found[6]) + 60 * int(found[7] or 0)) if found[5] else 0
    return day, 3600 * hour + 60 * minute + second - zone


def month(word: str) -> int | None:
    return next((at for at, starts in enumerate(_MONTHS, 1) if re.match(starts, word.lower())), None)


@lru_cache(maxsize=4096)
def midnight(day: str, day_first: bool) -> float | None:
    """Seconds since 1970, or None if it is no date. `day_first` counts only where the spelling is open."""
    day = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", _WEEKDAY.sub("", day))
    day = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day)
    fields = re.findall(r"\d+|[^\W\d_]+", day)
    if len(fields) != 3 or ":" in day:
        return None
    if len(fields[0]) == 4 and fields[0].isdecimal():
        year, named, number = fields
    elif fields[0].isalpha() or not (day_first or fields[1].isalpha()):
        named, number, year = fields
    else:
        number, named, year = fields
    try:
        index = (month(named) or 0) if named.isalpha() else int(named)
        return DAY * (date(full_year(int(year)), index, int(number)).toordinal() - _EPOCH)
    except (ValueError, OverflowError):
        return None


def full_year(year: int) -> int:
    """NDBC wrote two digits from 1970 on."""
    return year if year > 99 else year + (1900 if year >= 70 else 2000)
