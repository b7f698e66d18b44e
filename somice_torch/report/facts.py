"""A reader's description of a file, as the rows of a table."""

from collections.abc import Mapping
from typing import Any

from somice_torch.report.words import number

Facts = Mapping[str, Any]

_TIMES = ("days", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0)


def rows(kind: str, facts: Facts) -> dict[str, str]:
    describe = {"bed": _bed, "mesh": _mesh, "outline": _outline, "zone": _outline, "record": _record}[kind]
    return {name: str(value) for name, value in describe(facts).items() if value}


def line(kind: str, facts: Facts) -> str:
    """The first few rows."""
    return "; ".join(f"{name.lower()}: {value}" for name, value in list(rows(kind, facts).items())[:3])


def unit_of_time(seconds: float) -> tuple[str, float]:
    """The one that suits this long a time, and its length in seconds."""
    return next((unit for unit in _TIMES if seconds >= 4 * unit[1]), _TIMES[-1])


def sea_state(sea: Facts) -> str:
    sizes = [f"{sea[name]:g} {unit}, " for name, unit in (("height", "m"), ("period", "s")) if sea[name]]
    return f"{''.join(sizes)}from {sea['direction']:g}°"


def of_a_buoy(facts: Facts) -> bool:
    return facts["kind"] in ("sea states", "spectra")


def _bed(facts: Facts) -> dict[str, Any]:
    grid = f"{facts['columns']:,} by {facts['rows']:,}" if "columns" in facts else None
    return {
        "Format": facts["format"],
        "Heights": f"{facts['min']:.4g} to {facts['max']:.4g} m",
        **_position(facts),
        "In the file, they are": f"in {facts['units']}, positive {facts['positive']}",
        "Values": grid or f"{facts['count']:,}",
        "With no data": f"{facts['missing']:,}",
        "Distance between them": f"about {number(facts['resolution'])} m",
    }


def _mesh(facts: Facts) -> dict[str, Any]:
    return {
        "Format": facts["format"],
        "Area": f"{number(facts['area'])} m²",
        "Cells": ", ".join(f"{count:,} {kind}" for kind, count in facts["cells"].items()),
        "Nodes": f"{facts['nodes']:,}",
        "Extent": _box(facts["extent"]),
        "Pieces and holes": f"{facts['pieces']} and {facts['holes']}",
        "Clockwise cells, now turned": facts["clockwise"],
        "Tags": ", ".join(facts["tags"]) or "none",
        "Point data": ", ".join(facts["point_data"]),
    }


def _outline(facts: Facts) -> dict[str, Any]:
    return {
        "Format": facts["format"],
        "Area": f"{number(facts['area'])} m²",
        "Length": f"{number(facts['length'])} m",
        **{name.capitalize(): facts[name] for name in ("polygons", "lines", "holes", "points")},
        **_position(facts),
        "In the file, it is in": facts["units"],
    }


def _record(facts: Facts) -> dict[str, Any]:
    quantity = "Significant height" if of_a_buoy(facts) else "Surface"
    found = {
        "Kind": facts["kind"],
        "Valid samples": f"{facts['samples']:,} of {facts['rows']:,} rows",
        quantity: f"{facts['min']:.4g} to {facts['max']:.4g} m",
        "Column": facts["column"],
        "In the file, it is in": facts["units"],
    }
    if "span" not in facts:  # a list with no times
        return found
    return found | {
        "From": f"{facts['start']} to {facts['end']}",
        "Length": _time(facts["span"]),
        "Usual interval": _time(facts["interval"]),
        "Gaps": facts["gaps"] and f"{facts['gaps']:,}, the longest {_time(facts['longest_gap'])}",
        "Repeated times": facts["repeated"],
    }


def _position(facts: Facts) -> dict[str, str]:
    system = facts["crs"] or "none named, so taken as the site's own"
    return {
        "Coordinate system": system if len(system) < 60 else f"{system[:57]}...",
        "Extent": _box(facts["extent"]),
    }


def _box(extent: list[float]) -> str:
    return f"[{', '.join(f'{edge:.8g}' for edge in extent)}]"


def _time(seconds: float) -> str:
    unit, length = unit_of_time(seconds)
    return f"{seconds / length:.4g} {unit}"
