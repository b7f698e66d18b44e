"""The surface at the gauges."""

import warp as wp

from experiments.benchmark.problem import FLOOR
from experiments.benchmark.warp_kernels.sites import Floats, Ints, Table, Vec2s, Vec4s, kernel


@wp.kernel
def gauge_water(
    count: Ints,
    table: Table,
    at: Vec2s,
    sites: Vec2s,
    bed: Floats,
    depth: Floats,
    motion: Vec4s,
    carried: Vec4s,
    water: Vec2s,
) -> None:
    g = wp.tid()
    total = wp.vec2()
    for k in range(count[g]):
        j = table[g, k]
        d, m = at[g] - sites[j], motion[j]
        w, _slope = kernel(d[0] - m[0], d[1] - m[1])
        total += carried[j][0] * w * wp.vec2(1.0, bed[j] + depth[j])
    water[g] = total


@wp.kernel
def gauge_ground(
    count: Ints,
    table: Table,
    at: Vec2s,
    sites: Vec2s,
    bed: Floats,
    depth: Floats,
    weight: Floats,
    water: Vec2s,
    film: float,
    under: Vec2s,
) -> None:
    g = wp.tid()
    level = water[g][1] / (water[g][0] + film)
    total = wp.vec2()
    for k in range(count[g]):
        j = table[g, k]
        d = at[g] - sites[j]
        w, _slope = kernel(d[0], d[1])
        total += weight[j] * w * wp.vec2(1.0, wp.min(bed[j], level + 10.0 * depth[j]))
    under[g] = total


@wp.kernel
def gauge_read(water: Vec2s, under: Vec2s, step: int, surface: wp.array2d[float]) -> None:
    g = wp.tid()
    surface[step, g] = (water[g][0] + under[g][1]) / (under[g][0] + FLOOR)
