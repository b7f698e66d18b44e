"""Whole calls on a pretend device, which holds values and has a GPU's rules for mixing with the CPU."""

import contextlib

import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import _disable_current_modes
from torch.utils._pytree import tree_leaves, tree_map

from somice_torch import RegularWaves, Sand, Simulation
from somice_torch.coast.solver.settings import Runtime
from somice_torch.codegen import selection
from somice_torch.codegen.cpp.backend import Cpp
from somice_torch.codegen.tracing import Tracer
from somice_torch.study import trials
from tests.codegen.stand_in import needs_compilers

pytestmark = needs_compilers

AWAY = torch.device("meta")  # the only other device that every build of PyTorch has
_CROSSING = {"copy_", "_to_copy"}
_INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}  # their indices may be on the CPU


class Away(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset(), "dtype": held.dtype}
        self = torch.Tensor._make_wrapper_subclass(cls, held.shape, device=AWAY, **layout)
        self.held = held
        return self

    def tolist(self):
        return self.held.tolist()

    @classmethod
    def __torch_dispatch__(cls, op, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), op.overloadpacket.__name__
        given = [each for each in tree_leaves((args, kwargs)) if isinstance(each, torch.Tensor)]
        away = any(isinstance(each, Away) for each in given)
        bound = [args[0], *args[2:3]] if name in _INDEXING else given
        if away and name not in _CROSSING and any(each.is_cpu and each.dim() for each in bound):
            raise RuntimeError(f"{op} mixes two devices")
        if kwargs.get("device") is not None:
            away, kwargs["device"] = kwargs["device"] == AWAY, torch.device("cpu")
        held, named = tree_map(lambda each: each.held if isinstance(each, Away) else each, (args, kwargs))
        result = op(*held, **named)
        if name.endswith("_"):
            return args[0]
        return tree_map(lambda each: Away(each) if away and isinstance(each, torch.Tensor) else each, result)


class Factories(Tracer):
    def __torch_dispatch__(self, op, types, args=(), kwargs=None):
        return Away.__torch_dispatch__(op, types, args, kwargs)


class Literals(TorchFunctionMode):
    """PyTorch drops the values of a literal on the meta device before any mode sees them."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function is torch.Tensor.new_tensor and isinstance(args[0], Away):
            return args[0].held.new_tensor(*args[1:], **kwargs).to(AWAY)
        if function in (torch.tensor, torch.as_tensor) and kwargs.get("device") == AWAY:
            return function(*args, **kwargs | {"device": None}).to(AWAY)
        return function(*args, **kwargs)


class Unfused(Cpp):
    """Compiled sums on either device. All else stays single operations, which the rules can see."""

    def fuse(self, function, closure=None):
        return function

    def pair_sum(self, loop, columns, table, count):
        (device,) = {each.device for each in (*columns, table)}
        with _disable_current_modes():
            *columns, table = (getattr(each, "held", each) for each in (*columns, table))
            sums = super().pair_sum(loop, columns, table, count)
        return tuple(each.to(device) for each in sums)


@pytest.fixture
def second_device(monkeypatch):
    backend = Unfused(asynchronous=True)
    monkeypatch.setattr(selection, "_set_up", lambda *_: (backend, None))
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: contextlib.nullcontext())
    with Literals(), Factories():
        yield AWAY


def test_the_second_device_refuses_what_a_gpu_does(second_device):
    away = torch.ones(3).to(second_device)
    assert float((away * torch.tensor(2.0))[torch.tensor([0, 1])].sum()) == 4
    for mistake in (lambda: away + torch.ones(3), lambda: torch.ones(3)[away.long()], away.numpy):
        with pytest.raises((RuntimeError, TypeError)):
            mistake()


def beach(device):
    return trials.TrialBeach(Runtime(str(device), torch.float64), steps=2).cost()


def paper(device):
    return trials.paper_cost(Runtime(str(device), torch.float64))


def module(device):
    """With all of its tensors on the device, and a second run that goes on from the first."""
    bed = (torch.linspace(1, -4, 6).double()[:, None] * torch.ones(6)).to(device).requires_grad_()
    friction = torch.full((3, 3), 0.03).to(device)
    given = {"spacing": 10.0, "friction": friction, "sand": Sand(), "wall_depth": 0.5}
    simulation = Simulation(bed, (0, 0, 100, 100), None, [[20.0, 70]], [1.0, 2.0], **given)
    outline = torch.tensor([[35.0, 40], [75, 40], [75, 80], [35, 80]]).to(device).requires_grad_()
    first = simulation.run(outline, lambda points: {"surface": points[..., 0] / 1000})
    waves = RegularWaves(torch.tensor(0.1).to(device).requires_grad_(), 60.0)
    out = simulation.run(outline, first.state, waves=waves)
    return out.surface.sum() + out.velocity.sum() + out.wave_height.sum() + out.mean_current.sum(), bed


@pytest.mark.slow
@pytest.mark.parametrize("case", [beach, paper, module])
def test_no_part_of_a_run_mixes_the_devices(case, second_device):
    found, expected = (trials.with_gradient(*case(device)) for device in (second_device, "cpu"))
    assert max(trials.errors([each.cpu() for each in found], expected)) < 1e-10
