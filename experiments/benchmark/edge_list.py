"""The baseline in plain PyTorch: edge lists, `index_select`, `scatter_add` and autograd. Nothing is compiled.

- A k-d tree finds the edges once for the whole run, with a skin. What is constant on an edge is kept.
- Each pair of particles is taken once, for pressure and viscosity together, and gives to both its ends.
- M4' and the levelling have shorter lists of their own, and the gauges reuse the step's S.
- On a CPU, edges go in blocks whose temporaries stay in the cache.
- Each step and each remap is a `torch.utils.checkpoint`, so the gradient repeats the forward run once.
"""

from collections.abc import Callable, Iterable, Iterator

import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from experiments.benchmark import problem as law
from experiments.benchmark.edges import Edges, Lists, at, at_gauges, kernel, m4
from experiments.benchmark.problem import FLOOR, GRAVITY, SPACING, Answer, H, Problem


def between(e: Edges, *columns: Tensor) -> Iterator[tuple[Tensor, ...]]:
    """What the edges give to their i, and then to their j: the height, its slope, the drag and its rate."""
    (xi, yi, ui, vi, ci, hi, si, wi), (xj, yj, uj, vj, cj, hj, sj, wj) = at(e.i, *columns), at(e.j, *columns)
    dx, dy, du, dv, speeds = e.dx + xi - xj, e.dy + yi - yj, ui - uj, vi - vj, ci + cj
    w, slope = kernel(dx, dy)
    closing = (-H * (du * dx + dv * dy) / (dx * dx + dy * dy + 0.01 * H * H)).clamp(min=0)
    bore = (2 * law.BORE) * closing.square() / torch.add(closing, speeds, alpha=0.05)
    grip = (2 * H) * slope * torch.add(bore, speeds, alpha=law.LINEAR) / (hi + hj)
    for sign, other, held in ((1, sj, wj * grip), (-1, si, wi * grip)):
        push, drag = (slope * other, held) if sign > 0 else (-slope * other, -held)
        yield w * other, push * dx, push * dy, drag * du, drag * dv, held


class Water:
    neighbours = Lists

    def __init__(self, problem: Problem, wet: Tensor) -> None:
        self.problem, self.bed, self.film, self.dt = problem, problem.bed, problem.film, problem.dt
        self.edges, self.gauges = self.neighbours(problem), at_gauges(problem)
        scale = torch.ones_like(wet)
        for _ in range(law.SCALING_ROUNDS):
            scale = torch.sqrt(scale * (self.over_sites(wet / scale) + FLOOR))
        self.weight = wet / scale
        self.scale = self.over_sites(self.weight) + FLOOR
        self.wet = self.weight * self.scale
        self.per_wet = (1 + law.SLIVER**2) * self.wet / (self.wet.square() + law.SLIVER**2)
        reach = (self.scale / 0.05).clamp(max=1)
        self.in_reach = reach * reach * (3 - 2 * reach)

        def normal(e: Edges) -> tuple[Tensor, ...]:
            slope = at(e.j, self.wet)[0] * kernel(e.dx, e.dy)[1]
            return slope * e.dx, slope * e.dy

        self.nx, self.ny = self.summed(normal, self.edges.all)
        self.slip = (1 - self.wet) ** 2 / self.dt / (self.nx**2 + self.ny**2 + 1e-3)

    def summed(self, terms: Callable[[Edges], Iterable[Tensor]], edges: list[Edges]) -> list[Tensor]:
        """Each of the `terms`, added up at the edges' i."""
        sums: list[Tensor] = []
        for block in edges:
            values = list(terms(block))
            sums = sums or [torch.zeros_like(self.bed) for _ in values]
            for total, value in zip(sums, values, strict=True):
                total.scatter_add_(0, block.i, value)
        return sums

    def over_sites(self, values: Tensor) -> Tensor:
        return self.summed(lambda e: [e.w * at(e.j, values)[0]], self.edges.all)[0]

    def shares(self, x: Tensor, y: Tensor, depth: Tensor) -> Tensor:
        """V / S, for particles that are shifted by x and y spacings."""

        def scale(e: Edges) -> list[Tensor]:
            xi, yi = at(e.i, x, y)
            return [at(e.j, self.weight)[0] * kernel(e.dx + xi, e.dy + yi)[0]]

        return self.wet * depth / (self.summed(scale, self.edges.all)[0] + FLOOR)

    def pairs(self, *columns: Tensor) -> list[Tensor]:
        """The sums over the other particles and over each one itself, of the terms of `between`."""
        x, _, _, _, speed, column, share, volume = columns
        own, own_slope = kernel(*x.new_zeros(2))
        rate = (2 * law.LINEAR * H * own_slope) * volume * speed / column
        sums = [own * share, *(torch.zeros_like(x) for _ in range(4)), rate]
        for e in self.edges.half:
            for end, terms in zip((e.i, e.j), between(e, *columns), strict=True):
                for total, term in zip(sums, terms, strict=True):
                    total.scatter_add_(0, end, term)
        return sums

    def step(self, x: Tensor, y: Tensor, depth: Tensor, u: Tensor, v: Tensor) -> tuple[Tensor, ...]:
        """The next x, y, u and v, and the shares before the step."""
        level, volume, column, cover = self.bed + depth, self.wet * depth, depth + self.film, 10 * depth

        def ground(e: Edges) -> list[Tensor]:
            (xi, yi, own), (weight, bed, above) = at(e.i, x, y, level), at(e.j, self.weight, self.bed, cover)
            dx, dy, height = e.dx + xi, e.dy + yi, torch.minimum(bed, own + above)
            w, slope = (weight * part for part in kernel(dx, dy))
            terms = [w, slope * dx, slope * dy]
            return terms + [height * term for term in terms]

        scale, scale_x, scale_y, under, under_x, under_y = self.summed(ground, self.edges.all)
        scale = scale + FLOOR
        share, speed = volume / scale, (GRAVITY * column).sqrt()
        water, water_x, water_y, drag_u, drag_v, rate = self.pairs(x, y, u, v, speed, column, share, volume)
        water, water_x, water_y = water + under, water_x + under_x, water_y + under_y
        height, excess = water / scale, (rate * -self.dt).clamp(min=SPACING)
        pull = (-GRAVITY / SPACING) * self.in_reach * depth**2 / (depth**2 + self.film**2) / scale
        across = self.slip * (self.nx * u + self.ny * v)
        u = u + self.dt * (pull * (water_x - height * scale_x) + drag_u / excess - across * self.nx)
        v = v + self.dt * (pull * (water_y - height * scale_y) + drag_v / excess - across * self.ny)
        return x + self.dt / SPACING * u, y + self.dt / SPACING * v, u, v, share

    def remap(self, x: Tensor, y: Tensor, depth: Tensor, u: Tensor, v: Tensor) -> tuple[Tensor, ...]:
        """The new depth, u and v, and the shares before the remap."""
        share, trace = self.shares(x, y, depth), 0.01 * self.film
        level, volume, steep = self.bed + depth, self.wet * depth, 2 / (depth + 0.1 * trace)

        def smoothly(e: Edges) -> list[Tensor]:
            xj, yj, uj, vj, sj = at(e.j, x, y, u, v, share)
            part = sj * kernel(e.dx - xj, e.dy - yj)[0]
            return [part, part * uj, part * vj]

        def sharply(e: Edges) -> list[Tensor]:
            xj, yj, uj, vj, held, top, per = at(e.j, x, y, u, v, volume, level, steep)
            part = held * m4(e.dx - xj) * m4(e.dy - yj) * ((top - at(e.i, self.bed)[0]) * per).clamp(0, 1)
            return [part, part * uj, part * vj]

        def level_out(e: Edges) -> list[Tensor]:
            (li, di), (lj, dj, wet) = at(e.i, level, depth), at(e.j, level, depth, self.wet)
            step = torch.maximum(torch.minimum(lj - li, dj), -di)
            return [4 * wet * di * dj / (di + dj + 2 * self.film).square() * step]

        (smooth, *blurred), (sharp, *momenta) = (
            self.summed(smoothly, self.edges.all),
            self.summed(sharply, self.edges.near),
        )
        (levelled,) = self.summed(level_out, self.edges.adjacent)
        new = (depth + self.per_wet * (sharp - volume) + law.LEVELLING * levelled).clamp(min=0)
        for _ in range(law.REMAP_ROUNDS):
            found = self.over_sites(self.weight * new)
            shortfall = (smooth - found) / (found.abs() + 1e-6 * self.film)
            new = new * (1 + self.over_sites(self.weight * shortfall) / self.scale).clamp(min=0)
        held = torch.maximum(sharp, 0.5 * smooth / self.scale) + trace
        means = [momentum / (smooth + trace) for momentum in blurred]
        return new, *(m + (own - sharp * m) / held for m, own in zip(means, momenta, strict=True)), share

    def read(self, x: Tensor, y: Tensor, depth: Tensor, share: Tensor) -> Tensor:
        """The surface [G]."""
        e, zero = self.gauges, x.new_zeros(len(self.problem.gauges))
        xj, yj, dj, sj, bed, weight = at(e.j, x, y, depth, share, self.bed, self.weight)
        part = sj * kernel(e.dx - xj, e.dy - yj)[0]
        water = zero.scatter_add(0, e.i, part)
        level = zero.scatter_add(0, e.i, part * (bed + dj)) / (water + self.film)
        under = zero.scatter_add(0, e.i, weight * e.w * torch.minimum(bed, level[e.i] + 10 * dj))
        return (water + under) / (zero.scatter_add(0, e.i, weight * e.w) + FLOOR)


def run(problem: Problem, gradient: bool, kind: type[Water] = Water) -> Answer:
    def call(function: Callable[..., tuple[Tensor, ...]], *state: Tensor) -> tuple[Tensor, ...]:
        return checkpoint(function, *state, use_reentrant=False) if gradient else function(*state)

    outline, readings = problem.outline(gradient), []
    with torch.set_grad_enabled(gradient):
        water = kind(problem, problem.wet(outline))
        depth, u, v = problem.first
        x = y = zero = torch.zeros_like(depth)
        for step in range(problem.steps):
            before, remaps = (x, y, depth), step > 0 and step % problem.every == 0
            if remaps:
                depth, u, v, share = call(water.remap, x, y, depth, u, v)
                x = y = zero
            x, y, u, v, moved = call(water.step, x, y, depth, u, v)
            if step > 0:
                readings.append(water.read(*before, share if remaps else moved))
        readings.append(water.read(x, y, depth, water.shares(x, y, depth)))
        value = problem.cost(torch.stack(readings))
    slope = torch.autograd.grad(value, outline)[0] if gradient else None
    return Answer(torch.stack([SPACING * x, SPACING * y, depth, u, v]).detach(), float(value.detach()), slope)
