"""The product, called as an optimizer calls it for each shape."""

import torch

from experiments.benchmark.problem import Answer, Problem


def run(problem: Problem, gradient: bool) -> Answer:
    basin, outline = problem.basin, problem.outline(gradient)
    with torch.set_grad_enabled(gradient):
        force = basin.force([outline])
        end = basin.run(force, basin.gauges(force, problem.gauges))
        value = problem.cost(end.observed)
    slope = torch.autograd.grad(value, outline)[0] if gradient else None
    return Answer(torch.cat([end.x[:, :3], end.u[:, :2]], 1).detach().T, float(value.detach()), slope)
