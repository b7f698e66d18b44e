"""The search, the smoothing kernel, and what is fixed for a whole run."""
# ruff: noqa: UP018, RUF046 (to Warp a bare literal is a constant)

import warp as wp

from experiments.benchmark.problem import CUT, FLOOR, NORM, TAIL, H

Floats, Vec2s, Vec3s, Vec4s = (wp.array[kind] for kind in (float, wp.vec2, wp.vec3, wp.vec4))
Ints, Table = wp.array[int], wp.array2d[int]
PER_H2, END = H**-2, CUT**2


@wp.kernel(enable_backward=False)
def search(
    grid: wp.uint64, at: Vec3s, sites: Vec3s, radius: float, later: bool, count: Ints, table: Table
) -> None:
    i = wp.tid()
    found = int(0)
    for j in wp.hash_grid_query(grid, at[i], radius):
        if wp.length_sq(at[i] - sites[j]) <= radius * radius and (j > i or not later):
            table[i, found] = j
            found += 1
    count[i] = found


@wp.func
def kernel(dx: float, dy: float) -> tuple[float, float]:
    """W and W'(r) / r."""
    q = wp.min((dx * dx + dy * dy) * PER_H2, END)
    bell = NORM * (wp.exp(-q) - TAIL)
    return bell - NORM * TAIL * (END - q), -2.0 * PER_H2 * bell


@wp.kernel(enable_backward=False)
def tabulate(count: Ints, table: Table, sites: Vec2s, w: wp.array2d[float]) -> None:
    i = wp.tid()
    for k in range(count[i]):
        d = sites[i] - sites[table[i, k]]
        value, _slope = kernel(d[0], d[1])
        w[i, k] = value


@wp.kernel
def over_sites(count: Ints, table: Table, w: wp.array2d[float], values: Floats, out: Floats) -> None:
    i = wp.tid()
    total = float(0.0)
    for k in range(count[i]):
        total += w[i, k] * values[table[i, k]]
    out[i] = total


@wp.kernel
def rescale(wet: Floats, scale: Floats, found: Floats, new_weight: Floats, new_scale: Floats) -> None:
    i = wp.tid()
    root = wp.sqrt(scale[i] * (found[i] + FLOOR))
    new_scale[i] = root
    new_weight[i] = wet[i] / root


@wp.kernel
def settle(weight: Floats, found: Floats, scale: Floats, wet: Floats) -> None:
    i = wp.tid()
    scale[i] = found[i] + FLOOR
    wet[i] = weight[i] * (found[i] + FLOOR)


@wp.kernel
def normals(count: Ints, table: Table, sites: Vec2s, wet: Floats, out: Vec2s) -> None:
    i = wp.tid()
    total = wp.vec2()
    for k in range(count[i]):
        j = table[i, k]
        d = sites[i] - sites[j]
        _w, slope = kernel(d[0], d[1])
        total += wet[j] * slope * d
    out[i] = total
