"""The baseline in NVIDIA Warp: its hash grid and its tape, in float32. A CPU runs it on one thread.

- The hash grid is built once for the whole run, with a skin. Its answers are kept as lists, which is faster
  than asking it again in each kernel. So are the kernel's values between sites.
- Each pair of particles is taken once, for pressure and viscosity together. The gauges reuse the step's S.
- The tape keeps every step and repeats none, which takes about 200 bytes for each particle and step.
"""

from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
import warp as wp

from experiments.benchmark import problem as law
from experiments.benchmark.problem import SPACING, Answer, Problem
from experiments.benchmark.warp_kernels import gauges, remaps, sites, steps

wp.config.log_level = wp.LOG_WARNING
_WIDTH = 80  # more than the sites within any radius that is searched


class Water:
    def __init__(self, problem: Problem, gradient: bool) -> None:
        self.problem, self.gradient, self.film = problem, gradient, problem.film
        self.bed, self.count = wp.from_torch(problem.bed), len(problem.bed)
        both = problem.sites, problem.gauge_sites
        self.sites, self.gauges = (wp.array(points, dtype=wp.vec2) for points in both)
        lattice, probes = (wp.array(np.pad(points, ((0, 0), (0, 1))), dtype=wp.vec3) for points in both)
        radius = law.REACH + law.SKIN
        cells = int(problem.side / radius) + 4
        grid = wp.HashGrid(cells, cells, 4)  # with fewer layers, a query would visit the same one twice
        grid.build(lattice, radius)

        def search(at: wp.array, radius: float, later: bool = False) -> list[wp.array]:
            found = [wp.empty(len(at), dtype=int), wp.empty((len(at), _WIDTH // (1 + later)), dtype=int)]
            wp.launch(sites.search, len(at), [grid.id, at, lattice, radius, later], found)
            return found

        self.all, self.half = search(lattice, radius), search(lattice, radius, later=True)
        self.at_gauges = [*search(probes, law.REACH + 0.5), self.gauges, self.sites, self.bed]
        self.w = wp.empty((self.count, _WIDTH), dtype=float)
        wp.launch(sites.tabulate, self.count, [*self.all, self.sites], [self.w])

    def call(self, kernel: wp.Kernel, inputs: list[Any], *kinds: type, count: int = 0) -> Any:
        """The kernel's outputs, in new arrays of these `kinds`."""
        make = wp.zeros if kernel is steps.interact else wp.empty
        outputs = [make(count or self.count, dtype=kind, requires_grad=self.gradient) for kind in kinds]
        wp.launch(kernel, count or self.count, inputs, outputs)
        return outputs if len(outputs) > 1 else outputs[0]

    def over_sites(self, values: wp.array) -> wp.array:
        return self.call(sites.over_sites, [*self.all, self.w, values], float)

    def prepare(self, wet: wp.array) -> None:
        weight, scale = wet, wp.ones(self.count, dtype=float)
        for _ in range(law.SCALING_ROUNDS):
            weight, scale = self.call(sites.rescale, [wet, scale, self.over_sites(weight)], float, float)
        self.weight = weight
        self.scale, self.wet = self.call(sites.settle, [weight, self.over_sites(weight)], float, float)
        self.normal = self.call(sites.normals, [*self.all, self.sites, self.wet], wp.vec2)

    def carried(self, depth: wp.array, motion: wp.array) -> wp.array:
        scale = self.call(steps.scale_only, [*self.all, self.sites, self.weight, motion], wp.vec3)
        return self.call(steps.load, [self.wet, depth, scale, self.film], wp.vec4)

    def step(self, depth: wp.array, motion: wp.array) -> tuple[wp.array, wp.array]:
        """The next motion, and what the particles carried before the step."""
        given = [*self.all, self.sites, self.weight, self.bed, depth, motion]
        scale, under = self.call(steps.ground, given, wp.vec3, wp.vec3)
        carried = self.call(steps.load, [self.wet, depth, scale, self.film], wp.vec4)
        sums = self.call(steps.interact, [*self.half, self.sites, motion, carried], wp.vec3, wp.vec3)
        given = [self.wet, self.scale, self.normal, depth, motion, carried, scale, under, *sums]
        return self.call(steps.move, [*given, self.film, self.problem.dt], wp.vec4), carried

    def remap(self, depth: wp.array, motion: wp.array, carried: wp.array) -> tuple[wp.array, wp.array]:
        given = [*self.all, self.sites, self.wet, self.bed, depth, motion, carried, self.film]
        sums = self.call(remaps.deposit, given, wp.vec3, wp.vec3, float)
        given = [self.wet, self.weight, self.scale, depth, carried, *sums, self.film]
        depth, weighted, motion = self.call(remaps.predict, given, float, float, wp.vec4)
        for _ in range(law.REMAP_ROUNDS):
            lack = self.call(
                remaps.shortfall, [self.weight, sums[0], self.over_sites(weighted), self.film], float
            )
            given = [self.weight, self.scale, depth, self.over_sites(lack)]
            depth, weighted = self.call(remaps.correct, given, float, float)
        return depth, motion

    def read(self, depth: wp.array, motion: wp.array, carried: wp.array, row: int, surface: wp.array) -> None:
        count, given = len(self.gauges), [*self.at_gauges, depth]
        water = self.call(gauges.gauge_water, [*given, motion, carried], wp.vec2, count=count)
        under = self.call(gauges.gauge_ground, [*given, self.weight, water, self.film], wp.vec2, count=count)
        wp.launch(gauges.gauge_read, count, [water, under, row], [surface])


def run(problem: Problem, gradient: bool) -> Answer:
    wp.init()
    outline, device = problem.outline(gradient), problem.runtime.device
    share = problem.wet(outline)
    # On PyTorch's stream, so that neither reads what the other has yet to write.
    stream = nullcontext() if device == "cpu" else wp.ScopedStream(wp.stream_from_torch(share.device))
    with wp.ScopedDevice(device), stream:
        water, tape = Water(problem, gradient), wp.Tape()
        wet, depth = wp.from_torch(share.detach(), requires_grad=gradient), wp.from_torch(problem.first[0])
        motion = wp.from_torch(torch.nn.functional.pad(problem.first[1:].T, (2, 0)).contiguous(), wp.vec4)
        surface = wp.zeros((problem.steps, len(problem.gauges)), dtype=float, requires_grad=gradient)
        with tape if gradient else nullcontext():
            water.prepare(wet)
            for step in range(problem.steps):
                before, due = (depth, motion), step > 0 and step % problem.every == 0
                if due:
                    carried = water.carried(depth, motion)
                    depth, motion = water.remap(depth, motion, carried)
                motion, moved = water.step(depth, motion)
                if step > 0:
                    water.read(*before, carried if due else moved, step - 1, surface)
            water.read(depth, motion, water.carried(depth, motion), problem.steps - 1, surface)

        readings = wp.to_torch(surface, requires_grad=False).requires_grad_()
        value, slope = problem.cost(readings), None
        if gradient:
            tape.backward(grads={surface: wp.from_torch(torch.autograd.grad(value, readings)[0])})
            (slope,) = torch.autograd.grad(share, outline, wp.to_torch(wet.grad))
        last, depth = (wp.to_torch(array, requires_grad=False) for array in (motion, depth))
        state = torch.cat([SPACING * last.T[:2], depth[None], last.T[2:]])
    return Answer(state, float(value.detach()), slope)
