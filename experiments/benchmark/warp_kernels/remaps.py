"""The way back to the sites."""
# ruff: noqa: UP018 (to Warp a bare literal is a constant)

import warp as wp

from experiments.benchmark.problem import LEVELLING, SLIVER
from experiments.benchmark.warp_kernels.sites import Floats, Ints, Table, Vec2s, Vec3s, Vec4s, kernel


@wp.func
def m4(distance: float) -> float:
    d = wp.abs(distance)
    rest = wp.max(2.0 - d, 0.0)
    return wp.where(d < 1.0, 1.0 + d * d * (1.5 * d - 2.5), 0.5 * rest * rest * (1.0 - d))


@wp.kernel
def deposit(
    count: Ints,
    table: Table,
    sites: Vec2s,
    wet: Floats,
    bed: Floats,
    depth: Floats,
    motion: Vec4s,
    carried: Vec4s,
    film: float,
    smooth: Vec3s,
    sharp: Vec3s,
    levelled: Floats,
) -> None:
    i = wp.tid()
    site, floor, own = sites[i], bed[i], depth[i]
    blurred, exact, evened = wp.vec3(), wp.vec3(), float(0.0)
    for k in range(count[i]):
        j = table[i, k]
        d, m, other = site - sites[j], motion[j], carried[j]
        dx, dy, load = d[0] - m[0], d[1] - m[1], wp.vec3(1.0, m[2], m[3])
        w, _slope = kernel(dx, dy)
        blurred += other[0] * w * load
        if wp.abs(dx) < 2.0 and wp.abs(dy) < 2.0:
            deep = depth[j]
            level = bed[j] + deep
            reached = wp.clamp((level - floor) * 2.0 / (deep + 1e-3 * film), 0.0, 1.0)
            exact += other[1] * m4(dx) * m4(dy) * reached * load
            if wp.dot(d, d) == 1.0:
                both, step = own + deep + 2.0 * film, wp.max(wp.min(level - (floor + own), deep), -own)
                evened += 4.0 * wet[j] * own * deep / (both * both) * step
    smooth[i] = blurred
    sharp[i] = exact
    levelled[i] = evened


@wp.kernel
def predict(
    wet: Floats,
    weight: Floats,
    scale: Floats,
    depth: Floats,
    carried: Vec4s,
    smooth: Vec3s,
    sharp: Vec3s,
    levelled: Floats,
    film: float,
    fresh: Floats,
    weighted: Floats,
    motion: Vec4s,
) -> None:
    i = wp.tid()
    blurred, exact, trace = smooth[i], sharp[i], 0.01 * film
    per_wet = (1.0 + SLIVER * SLIVER) * wet[i] / (wet[i] * wet[i] + SLIVER * SLIVER)
    deep = wp.max(depth[i] + per_wet * (exact[0] - carried[i][1]) + LEVELLING * levelled[i], 0.0)
    mean = blurred / (blurred[0] + trace)
    u = mean + (exact - exact[0] * mean) / (wp.max(exact[0], 0.5 * blurred[0] / scale[i]) + trace)
    fresh[i] = deep
    weighted[i] = weight[i] * deep
    motion[i] = wp.vec4(0.0, 0.0, u[1], u[2])


@wp.kernel
def shortfall(weight: Floats, smooth: Vec3s, found: Floats, film: float, out: Floats) -> None:
    i = wp.tid()
    out[i] = weight[i] * (smooth[i][0] - found[i]) / (wp.abs(found[i]) + 1e-6 * film)


@wp.kernel
def correct(
    weight: Floats, scale: Floats, depth: Floats, lack: Floats, fresh: Floats, weighted: Floats
) -> None:
    i = wp.tid()
    deep = depth[i] * wp.max(1.0 + lack[i] / scale[i], 0.0)
    fresh[i] = deep
    weighted[i] = weight[i] * deep
