"""One step."""
# ruff: noqa: UP018 (to Warp a bare literal is a constant)

import warp as wp

from experiments.benchmark.problem import BORE, FLOOR, GRAVITY, LINEAR, SPACING, H
from experiments.benchmark.warp_kernels.sites import Floats, Ints, Table, Vec2s, Vec3s, Vec4s, kernel


@wp.kernel
def ground(
    count: Ints,
    table: Table,
    sites: Vec2s,
    weight: Floats,
    bed: Floats,
    depth: Floats,
    motion: Vec4s,
    scale: Vec3s,
    under: Vec3s,
) -> None:
    """S and the bed's sum under each particle, each with its gradient."""
    i = wp.tid()
    own, site, level = motion[i], sites[i], bed[i] + depth[i]
    s, z = wp.vec3(), wp.vec3()
    for k in range(count[i]):
        j = table[i, k]
        d = site - sites[j]
        dx, dy = d[0] + own[0], d[1] + own[1]
        w, slope = kernel(dx, dy)
        term = weight[j] * wp.vec3(w, slope * dx, slope * dy)
        s += term
        z += wp.min(bed[j], level + 10.0 * depth[j]) * term
    scale[i] = s
    under[i] = z


@wp.kernel
def scale_only(count: Ints, table: Table, sites: Vec2s, weight: Floats, motion: Vec4s, scale: Vec3s) -> None:
    i = wp.tid()
    own, site = motion[i], sites[i]
    s = float(0.0)
    for k in range(count[i]):
        j = table[i, k]
        d = site - sites[j]
        w, _slope = kernel(d[0] + own[0], d[1] + own[1])
        s += weight[j] * w
    scale[i] = wp.vec3(s, 0.0, 0.0)


@wp.kernel
def load(wet: Floats, depth: Floats, scale: Vec3s, film: float, carried: Vec4s) -> None:
    """V / S, V, the column and its wave speed."""
    i = wp.tid()
    volume, column = wet[i] * depth[i], depth[i] + film
    carried[i] = wp.vec4(volume / (scale[i][0] + FLOOR), volume, column, wp.sqrt(GRAVITY * column))


@wp.kernel
def interact(
    count: Ints, table: Table, sites: Vec2s, motion: Vec4s, carried: Vec4s, water: Vec3s, drag: Vec3s
) -> None:
    """Over the later half of each particle's neighbours, with a share for both ends."""
    i = wp.tid()
    site, moving, own = sites[i], motion[i], carried[i]
    own_water, own_drag = wp.vec3(), wp.vec3()
    for k in range(count[i]):
        j = table[i, k]
        d, apart, other = site - sites[j], moving - motion[j], carried[j]
        dx, dy, du, dv, speeds = d[0] + apart[0], d[1] + apart[1], apart[2], apart[3], own[3] + other[3]
        w, slope = kernel(dx, dy)
        closing = wp.max(-H * (du * dx + dv * dy) / (dx * dx + dy * dy + 0.01 * H * H), 0.0)
        bore = 2.0 * BORE * closing * closing / (closing + 0.05 * speeds)
        grip = 2.0 * H * slope * (LINEAR * speeds + bore) / (own[2] + other[2])
        own_water += other[0] * wp.vec3(w, slope * dx, slope * dy)
        own_drag += other[1] * grip * wp.vec3(du, dv, 1.0)
        wp.atomic_add(water, j, own[0] * wp.vec3(w, -slope * dx, -slope * dy))
        wp.atomic_add(drag, j, own[1] * grip * wp.vec3(-du, -dv, 1.0))
    wp.atomic_add(water, i, own_water)
    wp.atomic_add(drag, i, own_drag)


@wp.kernel
def move(
    wet: Floats,
    at_rest: Floats,
    normal: Vec2s,
    depth: Floats,
    motion: Vec4s,
    carried: Vec4s,
    scale: Vec3s,
    under: Vec3s,
    water: Vec3s,
    drag: Vec3s,
    film: float,
    dt: float,
    moved: Vec4s,
) -> None:
    i = wp.tid()
    m, own, s, z, d, n = motion[i], carried[i], scale[i], under[i] + water[i], drag[i], normal[i]
    w, slope = kernel(0.0, 0.0)
    height = (z[0] + w * own[0]) / (s[0] + FLOOR)
    reach, square = wp.min(at_rest[i] / 0.05, 1.0), depth[i] * depth[i]
    pull = -GRAVITY * reach * reach * (3.0 - 2.0 * reach) * square / (square + film * film) / (s[0] + FLOOR)
    excess = wp.max(-dt * (d[2] + 2.0 * H * LINEAR * slope * own[1] * own[3] / own[2]), SPACING)
    before, dry = wp.vec2(m[2], m[3]), 1.0 - wet[i]
    push = pull / SPACING * wp.vec2(z[1] - height * s[1], z[2] - height * s[2]) + wp.vec2(d[0], d[1]) / excess
    u = before + dt * push - dry * dry * wp.dot(n, before) / (wp.dot(n, n) + 1e-3) * n
    moved[i] = wp.vec4(m[0] + dt / SPACING * u[0], m[1] + dt / SPACING * u[1], u[0], u[1])
