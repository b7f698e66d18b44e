"""A file's many sea states, with their gaps filled, reduced to a few by k-means."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import vq
from scipy.spatial import KDTree

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array, Index
from somice_torch.io.files import reading
from somice_torch.io.record import read_seas

log = logging.getLogger(__name__)

_USUAL_COUNT = 5
_SHORT_LIST = 20  # rows: the writer of so few means each to be run
_TURN = np.radians(30)  # counts as much as one standard deviation of the height
_MOST_FITTED = 20_000  # samples that place the centres
_ROUNDS = 30


@dataclass(frozen=True)
class BuoyState:
    name: str
    weight: float  # its share of the time
    significant_height: float  # m
    period: float  # of the peak, in s
    direction: float | None  # where it comes from, in degrees clockwise from grid north


def read_sea_states(
    path: Path,
    count: int | None,
    sector: tuple[float, float] | None = None,
    north: float = 0.0,
    mirrored: bool = False,
    **options: Any,
) -> list[BuoyState]:
    """A file's seas as at most `count`, the most frequent first, with weights that sum to 1.

    Together they keep the means of H² and H²T: the energy, and its flux. Their directions are on the site's
    grid, where true `north` has this bearing, and which may be `mirrored`. They lie within the bearings
    `sector`, clockwise.
    """
    rows, share = read_seas(path, **options)
    height, period, direction = rows.height, rows.period, rows.direction
    assert period is not None
    if count is None:
        count = len(share) if rows.weight is not None and len(share) <= _SHORT_LIST else _USUAL_COUNT
    with reading(path, "wave record"):
        kept = (height > 0) & (share > 0)
        if np.isnan(period[kept]).all():
            raise InputError("none of its rows has both a height and a period; choose another time or buoy")
        _tell("Calms are left out", height == 0, share, height)
        # Tp = 3.6 √Hs is the steep end of the JONSWAP spectrum's usual range.
        filled = np.maximum(_filled(period, [height], kept), 3.6 * np.sqrt(height))
        _tell("Missing periods are copied from seas of like height", kept & np.isnan(period), share, height)
        period = np.where(np.isnan(period), filled, period)
        if direction is None or np.isnan(direction[kept]).all():
            log.warning(
                "The wave record gives no direction, so its seas come from `direction`. If it has one, name "
                "it in `direction_column`."
            )
            direction = None
        else:
            _tell("Missing directions are copied from like seas", kept & np.isnan(direction), share, height)
            direction = north + (-1 if mirrored else 1) * _filled(direction, [height, np.log(period)], kept)
            if abs(north) >= 0.05:
                log.info("The wave record's directions are turned by %+.1f degrees, to grid north.", north)
            kept = kept if sector is None else _entering(direction, sector, kept, share, height)
    angle = np.radians(direction[kept]) if direction is not None else None
    return _reduced(share[kept] / share[kept].sum(), height[kept], period[kept], angle, count)


def _tell(what: str, rows: NDArray[np.bool_], share: Array, height: Array) -> None:
    if rows.any():
        time, energy = (f"{100 * each[rows].sum() / each.sum():.3g}" for each in (share, share * height**2))
        log.warning(
            "%s: %d rows, with %s %% of the time and %s %% of the energy.", what, rows.sum(), time, energy
        )


def _filled(values: Array, traits: list[Array], kept: NDArray[np.bool_]) -> Array:
    """Hot-deck imputation: a gap takes the value of the row with the likest traits, and then the nearest."""
    order = np.linspace(0, 1e-3, len(values))
    places = np.column_stack([*(each / max(each[kept].std(), 1e-9) for each in traits), order])
    gaps, known, values = kept & np.isnan(values), kept & ~np.isnan(values), values.copy()
    if gaps.any():
        values[gaps] = values[known][KDTree(places[known]).query(places[gaps])[1]]
    return values


def _reduced(
    share: Array, height: Array, period: Array, radians: Array | None, count: int
) -> list[BuoyState]:
    angle = np.zeros(len(share)) if radians is None else radians
    traits = [each / max(float(each.std()), 1e-9) for each in (height, np.log(period))]
    points = np.column_stack([*traits, np.cos(angle) / _TURN, np.sin(angle) / _TURN])
    distinct, groups = np.unique(points.round(9), axis=0, return_inverse=True)
    groups = groups.ravel() if len(distinct) <= count else _groups(points, share, count)
    if len(distinct) > count:
        log.info(
            "The wave record's %d seas are reduced to %d (`count`). Its highest, of %.3g m and %.3g s, is "
            "averaged with milder ones, so add a design storm to size the armour.",
            *(len(share), count, height.max(), period[height.argmax()]),
        )

    found = []
    for own in (groups == group for group in np.unique(groups)):
        weight, energy = share[own].sum(), (share * height**2)[own]
        flux = energy * period[own]
        bearing = np.degrees(np.angle(flux @ np.exp(1j * angle[own]))) % 360
        figures = weight, np.sqrt(energy.sum() / weight), flux.sum() / energy.sum(), bearing
        found.append([float(f"{figure:.4g}") for figure in figures])
    return [
        BuoyState(f"sea_{at}", weight, significant, peak, None if radians is None else bearing % 360)
        for at, (weight, significant, peak, bearing) in enumerate(sorted(found, reverse=True), 1)
    ]


def _entering(
    direction: Array, sector: tuple[float, float], kept: NDArray[np.bool_], share: Array, height: Array
) -> NDArray[np.bool_]:
    turn = (direction - sector[0]) % 360
    inside = kept & (turn > 0) & (turn < (sector[1] - sector[0]) % 360)
    span = f"from between {sector[0]:g} and {sector[1]:g} degrees"
    if not inside.any():
        raise InputError(f"none of its waves come {span}, which the open sides face; check `sector`")
    _tell(f"Only waves {span} can come in, and the others are left out", kept & ~inside, share, height)
    return inside


def _groups(traits: Array, share: Array, count: int) -> Index:
    """The widest group is split along its main axis, until there are enough. Nothing is drawn at random."""
    stride = len(traits) // _MOST_FITTED + 1
    points, share = traits[::stride], share[::stride]
    centres, groups = np.average(points, 0, share)[None], np.zeros(len(points), dtype=np.int64)
    for _ in range(count - 1):
        offsets = (points - centres[groups]) * np.sqrt(share)[:, None]
        spreads = np.bincount(groups, (offsets**2).sum(axis=1))
        if spreads.max() < 1e-12:
            break
        widest = spreads.argmax()
        sizes, axes = np.linalg.eigh(offsets[groups == widest].T @ offsets[groups == widest])
        shift = axes[:, -1] * np.sqrt(sizes[-1] / share[groups == widest].sum())
        centres = np.r_[np.delete(centres, widest, axis=0), centres[widest] + [shift, -shift]]
        for _ in range(_ROUNDS):
            before, groups = groups, np.unique(vq(points, centres)[0], return_inverse=True)[1]
            sums = np.column_stack([np.bincount(groups, share * trait) for trait in points.T])
            centres = sums / np.bincount(groups, share)[:, None]
            if (before == groups).all():
                break
    return vq(traits, centres)[0]
