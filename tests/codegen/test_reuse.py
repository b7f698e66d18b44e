"""What one run leaves for the next: its captured steps, and its arrays."""

import gc
import weakref
from collections import deque
from typing import NamedTuple

import pytest
import torch

from somice_torch import Mound, integrate
from somice_torch.codegen import why_not_compiled
from somice_torch.codegen.backend import Compiled
from somice_torch.codegen.closure import closure_of
from somice_torch.codegen.cpp import backend, memory
from somice_torch.codegen.cpp.memory import Arrays
from somice_torch.codegen.replay import Replay
from somice_torch.sph.forces import viscosity
from somice_torch.sph.forces.base import Force
from somice_torch.sph.lattice import LatticeFlow
from tests.module.cove import Law, outline, simulation

compiled = pytest.mark.skipif(why_not_compiled("cpu") is not None, reason="needs a C++ compiler")


@pytest.fixture
def captures(monkeypatch):
    """The names of the functions that are captured."""
    names, capture = [], Compiled._captured

    def counted(self, function, *others):
        names.append(function.__qualname__)
        return capture(self, function, *others)

    monkeypatch.setattr(Compiled, "_captured", counted)
    return names


def surface_and_gradient(sim, corners):
    corners = corners.clone().requires_grad_()
    surface = sim(corners)
    return surface.detach(), *torch.autograd.grad(surface.square().sum(), corners)


@compiled
def test_another_shape_is_not_captured_again_and_has_its_own_result(captures):
    sim = simulation(backend="compiled")
    surface_and_gradient(sim, outline())
    captures.clear()
    found = surface_and_gradient(sim, outline() + 2)
    assert not captures
    expected = surface_and_gradient(simulation(backend="eager"), outline() + 2)
    torch.testing.assert_close(found, expected, rtol=1e-8, atol=1e-11)


@compiled
def test_the_captures_in_use_outlast_any_number_of_others(captures):
    cpp, x = backend.Cpp(), torch.ones(9)

    def run(name):
        captures.clear()
        cpp.fuse(lambda x: (2 * x,), closure_of(name))(x)
        return len(captures)

    assert run("in use") == 1
    assert [(run(other), run("in use")) for other in range(200)] == [(1, 0)] * 200
    assert run(0) == 1


@compiled
def test_a_run_with_a_users_module_is_always_captured(captures):
    sim = simulation(backend="compiled", friction=Law())
    with torch.no_grad():
        sim(), captures.clear(), sim()
    assert "Stepper._step" in captures


@compiled
def test_a_kept_capture_holds_on_to_no_tensor_of_its_run():
    basin = simulation(backend="compiled").basin()
    force = basin.force([outline() + 1])
    held = weakref.ref(force.fluid.wet.untyped_storage())
    basin.run(force, basin.gauges(force, outline().numpy() - 10))
    del force
    gc.collect()
    assert held() is None


def test_a_signature_tells_apart_all_but_the_values_of_tensors(monkeypatch):
    basin = simulation().basin()

    def signature(*structures):
        return closure_of(basin.force(structures)).signature

    first = signature(outline())
    assert first == signature(outline() + 2) != signature(Mound(outline(), 0.5, stone=0.6))
    force = basin.force([outline()])
    force.fluid.film *= 2
    assert closure_of(force).signature != first
    edits = (viscosity, "CALIBRATED", 1.0), (Force, "forward", lambda: 0), (LatticeFlow, "depth", property())
    for owner, name, value in edits:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, value, raising=False)
            assert signature(outline()) != first

    a, b = torch.ones(2, 3).clone(), torch.ones(2, 3)
    assert len({closure_of(*pair).signature for pair in [(a, b), (a, a), (a, b.T), (a, b.double())]}) == 4


def test_what_a_user_may_have_changed_has_no_signature():
    class Pair(NamedTuple):
        gain: float

    assert closure_of((1.0,)) is not None
    assert closure_of(Pair(1.0)) is None
    assert closure_of(lambda: 1.0) is None
    with torch.nn.modules.module.register_module_forward_hook(print):
        assert closure_of((1.0,)) is None


def replays():
    return sum(type(each) is Replay for each in gc.get_objects())


@compiled
def test_a_finished_run_leaves_no_arrays_for_the_garbage_collector():
    sim, corners = simulation(backend="compiled", spacing=1.5, times=[1.0]), outline().requires_grad_()
    sim(corners).sum().backward()  # a process's first imports hold on to their callers
    gc.collect()
    gc.disable()
    try:
        before = replays()
        loss = sim(corners).sum()
        loss.backward()
        assert not backend._RESULTS._idle
        assert replays() > before
        del loss
        assert replays() == before
    finally:
        gc.enable()


def test_each_gradient_has_memory_of_its_own():
    class Spring(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.k, self.c = torch.nn.Parameter(torch.ones(5)), torch.nn.Parameter(torch.ones(5))

        def forward(self, x, u, t):
            return -self.k[:, None] * x - self.c[:, None] * u

    spring = Spring()
    end = integrate(spring, torch.ones(5, 2), torch.ones(5, 2), dt=0.1, steps=3)
    for gradient in torch.autograd.grad(end.x.sum(), [spring.k, spring.c]):
        assert gradient.untyped_storage().nbytes() == gradient.nbytes


def test_an_array_is_used_again_only_once_every_view_of_it_is_gone():
    arrays, like = Arrays(), torch.ones(1)
    view = arrays(like, 30_001)[5:].detach().fill_(1)
    address, others = view.data_ptr() - 20, [arrays(like, 30_001).fill_(k) for k in range(100)]
    assert [(each.min(), each.max()) for each in (view, *others)] == [(k, k) for k in (1, *range(100))]
    del view
    assert arrays(like, 30_001).data_ptr() == address


def test_few_dropped_arrays_stay_idle():
    arrays, like = Arrays(), torch.ones(1)
    held = [arrays(like, 2**20) for _ in range(40)]
    del held
    assert 0 < sum(block.nbytes for idle in arrays._idle.values() for block in idle) < 8e7


@pytest.mark.skipif(not hasattr(memory.mmap, "MADV_FREE"), reason="no slab is kept")
def test_a_spare_slab_serves_its_own_size_once_and_makes_way_for_another(monkeypatch):
    gc.collect()
    monkeypatch.setattr(memory, "_SPARE", deque())
    like = torch.ones(1)
    address = Arrays()(like, 2**20).data_ptr()
    assert len(memory._SPARE) == 1
    held = [Arrays()(like, 2**20) for _ in range(2)]
    assert held[0].data_ptr() == address != held[1].data_ptr()
    del held
    larger = Arrays()(like, 2**21)
    assert larger.nbytes == 2**23
    assert not memory._SPARE
