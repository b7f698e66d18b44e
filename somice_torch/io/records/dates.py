"""Dates and times of day, as people spell them, and a column of them as seconds."""

import logging
import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array, Index
from somice_torch.io.records.samples import RecordOptions
from somice_torch.io.text.cells import is_missing

log = logging.getLogger(__name__)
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
_PACKED = re.compile(r"^(\d{8}|\d{4} \d\d \d\d)[t_ ]?(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?(z?)$", re.ASCII)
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


def seconds(
    stamps: Sequence[str], lines: Index, options: RecordOptions, american: bool
) -> tuple[Array, bool]:
    """The times, and whether they have dates. An `american` source puts the month first."""
    days, clock = [""] * len(stamps), np.full(len(stamps), np.nan)
    for at, stamp in enumerate(stamps):
        try:
            if not is_missing(stamp):
                days[at], clock[at] = split(stamp)
        except ValueError:
            raise unreadable(stamps, lines, at) from None
    known = ~np.isnan(clock)
    if not any(days):
        clock[known] = np.unwrap(clock[known], period=DAY)  # past midnight
        return clock, False
    readings = {
        first: clock + np.array([midnight(day, first) for day in days], dtype=float)
        for first in ((False, True) if options.day_first is None else (options.day_first,))
    }
    whole = {first: time for first, time in readings.items() if not np.isnan(time[known]).any()}
    if not whole:
        faults = sorted(int((known & np.isnan(time)).argmax()) for time in readings.values())
        if len(faults) > 1 and not (known & np.isnan(np.fmax(*readings.values()))).any():
            both = " and ".join(f"{days[at]} on line {lines[at]}" for at in faults)
            raise InputError(f"its dates mix day first and month first, as in {both}; write all in one way")
        raise unreadable(stamps, lines, faults[-1])
    if len(whole) == 1 or (whole[False] == whole[True])[known].all():
        return next(iter(whole.values())), True
    day = days[int((known & (whole[False] != whole[True])).argmax())]
    return whole[_day_first(whole, known, day, options, american)], True


def _day_first(
    readings: dict[bool, Array], known: NDArray[np.bool_], day: str, options: RecordOptions, american: bool
) -> bool:
    """For dates such as `day` that can be read both ways."""
    steps = {first: np.abs(np.diff(time[known])).max(initial=0) for first, time in readings.items()}
    # A record that runs through midnight would leap a month, if it were read the wrong way.
    if min(steps.values()) < DAY and max(steps.values()) > 25 * DAY:
        return bool(steps[True] < steps[False])
    if "." in day or american:
        return "." in day
    doubt = f"{day} may have the day or the month first; set `day_first` to true or false"
    if np.ptp((readings[True] - readings[False])[known]) > 1 or options.start or options.end:
        raise InputError(doubt)
    log.warning("In the wave record, %s. Only the date that is reported depends on it.", doubt)
    return False


def unreadable(stamps: Sequence[str], lines: Index, at: int) -> InputError:
    return InputError(
        f"{stamps[at][:40]!r} on line {lines[at]} is not a time; write it as "
        "2011-03-11 05:43, or check `day_first`"
    )
