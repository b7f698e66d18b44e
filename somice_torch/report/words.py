"""Figures as a reader would say them."""

import math

from somice_torch.report.content import Sea

POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def number(value: float) -> str:
    """Three significant digits, and all the digits of a whole number that has more."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}" if value else "0"


def change(before: float, after: float, down: str = "lower", up: str = "higher") -> str:
    """Such as "64 % lower". A fall is never rounded up to all of it."""
    if before == 0:
        return "unchanged" if after == 0 else up
    percent = 100 * abs(after / before - 1)
    if percent < 0.05:
        return "unchanged"
    if after < before and percent > 99.9:
        return f"over 99.9 % {down}"
    digits = 1 if percent < 10 or 99 < percent < 100 else 0
    return f"{percent:,.{digits}f} % {down if after < before else up}"


def waves(sea: Sea) -> str:
    point = POINTS[math.floor(sea.direction / 45 + 0.5) % 8]
    return f"regular waves {2 * sea.amplitude:g} m high, with a period of {sea.period:g} s, from the {point}"
