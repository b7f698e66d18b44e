"""The fixed sites at which a basin's particles rest. A shape changes their volumes, never their number."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
import torch
from shapely.affinity import translate
from torch import Tensor

from somice_torch.coast.raster import Array, Bounds
from somice_torch.coast.site import OUTWARD, Site
from somice_torch.sph.boundaries import ease


def wet_share(distance: Tensor, spacing: float) -> Tensor:
    """chi: from 0 to 1 across a band two spacings wide, centred on a wall at the signed `distance`."""
    return ease((distance + spacing) / (2 * spacing))


@dataclass(frozen=True)
class Lattice:
    """A square grid over the site and the layers outside its open sides, in float64 on the CPU."""

    spacing: float
    x: Array  # [nx]
    y: Array  # [ny]
    wet: Tensor  # [ny, nx], chi with no obstacle; a particle sits wherever it is above 0
    points: Tensor  # [N, 2], the sites of the particles
    depth: Tensor  # [N], the still depth there

    @property
    def origin(self) -> Tensor:
        """The middle [2]. The time loop counts from it, as float32 cannot resolve map coordinates."""
        return torch.tensor([self.x.mean(), self.y.mean()], dtype=torch.float64)

    def gather(self, grid: Tensor) -> Tensor:
        """[ny, nx] to [N]."""
        return grid[self.wet > 0]

    def spread(self, values: Tensor, fill: float = 0.0) -> Tensor:
        """[N] to [ny, nx]."""
        return torch.full_like(self.wet, fill).masked_scatter(self.wet > 0, values)


def with_layers(site: Site, layer: float) -> Bounds:
    """The site's bounds, moved out by `layer` at each open side."""
    west, south, east, north = (layer * (name in site.open_sides) for name in OUTWARD)
    return site.bounds[0] - west, site.bounds[1] - south, site.bounds[2] + east, site.bounds[3] + north


def lay_out(site: Site, spacing: float, layer: float) -> Lattice:
    west, south, east, north = bounds = with_layers(site, layer)
    x, y = (
        low + spacing * (np.arange(-1, math.ceil((high - low) / spacing) + 1) + 0.5)
        for low, high in ((west, east), (south, north))
    )
    grid = np.stack(np.meshgrid(x, y), -1)
    wet = wet_share(torch.from_numpy(_distance(_extruded(site, bounds), grid, spacing)), spacing)
    points = grid[wet.numpy() > 0]
    depth = np.fmax(site.depth(points), site.wall_depth)  # the band reaches a little way behind the wall
    return Lattice(spacing, x, y, wet, torch.from_numpy(points), torch.from_numpy(depth))


def _extruded(site: Site, bounds: Bounds) -> shapely.Geometry:
    """The water, with each stretch that meets an open side drawn straight out to `bounds`."""
    water = site.water
    for index, (name, outward) in enumerate(OUTWARD.items()):
        if name in site.open_sides:
            edge = list(bounds)
            edge[index % 2 :: 2] = site.side(name).bounds[index % 2 :: 2]
            shift = abs(bounds[index] - site.bounds[index]) * np.array(outward)
            mouths = [part.envelope for part in shapely.get_parts(water.intersection(shapely.box(*edge)))]
            water = shapely.union_all([water, *((m | translate(m, *shift)).envelope for m in mouths)])
    return water


def _distance(water: shapely.Geometry, points: Array, limit: float) -> Array:
    """The distance [...] from the water's edge, positive in the water, and no further than `limit`."""
    edge, spots = water.boundary, shapely.points(points)
    shapely.prepare([water, edge])
    near = shapely.dwithin(edge, spots, limit)
    distance = np.full(near.shape, limit, dtype=float)
    distance[near] = shapely.distance(edge, spots[near])
    return np.where(shapely.contains(water, spots), distance, -distance)
