import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from somice_torch.codegen import choose, why_not_compiled
from somice_torch.codegen.cpp import build
from somice_torch.codegen.launches import Operations
from somice_torch.codegen.tracing import trace

pytestmark = pytest.mark.skipif(why_not_compiled("cpu") is not None, reason="needs a C++ compiler")
both = pytest.mark.parametrize("backend", ["compiled", "cuda_on_host"])


def formula(a, gain, b, floor):
    return (a * gain).sqrt() / (b * b + floor), torch.maximum(a, b) - (a - b).clamp(min=0.1), b + (a + 3 * b)


def with_gradients(a, b):
    with torch.enable_grad():
        a, b = a.detach().requires_grad_(), b.detach().requires_grad_()
        results = torch.stack(formula(a, 1.7, b, 0.3))
        return results.detach(), *torch.autograd.grad(results, (a, b), results.detach().cos())


def random(*shape, dtype=torch.float64, seed=0):
    return 0.5 + torch.rand(shape, dtype=dtype, generator=torch.Generator().manual_seed(seed))


@both
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("count", [0, 1, 7, 16, 17, 40_003])
def test_values_and_gradients_equal_the_eager_ones_at_any_length(backend, count, dtype):
    a, b = random(count, 2, dtype=dtype).unbind(1)  # neither is contiguous
    bound = 50 * torch.finfo(dtype).eps
    found = choose(backend, "cpu").fuse(with_gradients)(a, b)
    torch.testing.assert_close(found, with_gradients(a, b), rtol=bound, atol=bound)


def test_fused_derivatives_match_finite_differences():
    a, b = random(2, 11)
    _, by_a, _ = choose("compiled", "cpu").fuse(with_gradients)(a, b)
    ahead, behind = (torch.stack(formula(a + step, 1.7, b, 0.3)).sin().sum(0) for step in (1e-6, -1e-6))
    torch.testing.assert_close(by_a, (ahead - behind) / 2e-6)


def test_arithmetic_and_its_gradient_leave_no_operation_to_torch():
    fused, (a, b) = choose("compiled", "cpu").fuse(with_gradients), random(2, 100)
    fused(a, b)
    with Operations() as seen:
        fused(a, b)
    with Operations() as eager:
        with_gradients(a, b)
    assert not seen.launches
    assert eager.launches.total() > 20


def test_other_numbers_compile_nothing(monkeypatch):
    fused, (a, b) = choose("compiled", "cpu").fuse(formula), random(2, 9)
    fused(a, 1.7, b, 0.3)
    monkeypatch.setattr(build, "library", lambda *_: pytest.fail("compiled again"))
    torch.testing.assert_close(fused(a, 4.0, b, 7.0)[0], 2 * a.sqrt() / (b * b + 7))


@pytest.mark.parametrize("other", [torch.ones(3, dtype=torch.float64), torch.ones(5)])
def test_a_column_of_another_size_or_type_never_reaches_compiled_code(other):
    fused, a = choose("compiled", "cpu").fuse(lambda a, b: (a * b.sin(),)), random(5)
    fused(a, a)
    if len(other) == len(a):
        assert torch.equal(fused(a, other)[0], a * other.sin())
    else:
        with pytest.raises(RuntimeError, match="must match the size"):
            fused(a, other)


def written_in_place(x):
    y = 2 * x
    before = y + 1
    y[:, 0] += x[:, 1]
    y[3:5] = 7.0
    return y.relu_() * before


INDEX, TABLE = torch.arange(60) * 7 % 60, random(3, 9)
# Each maps [60, 3] to [60, 3], by views, by rules of the capture, and by operations that it leaves to torch.
PIECES = [
    written_in_place,
    lambda x: x.T.contiguous().T * x[:, :1] - x[0],
    lambda x: torch.stack([x[:, 2], torch.zeros_like(x[:, 0]), x.sum(1)], 1),
    lambda x: torch.cat([x[30:], x[:30]]) + x.mean(0) * x.amax(),
    lambda x: torch.cat([x[:, 1:], x[:, :1] * x[:, 1:2]], 1).flip(1),
    lambda x: x.index_select(0, INDEX) + x.T.index_select(1, INDEX.int()).T * x[INDEX],
    lambda x: TABLE.gather(1, (8 * x.T.sigmoid()).long()).T * x,
    lambda x: torch.where((x > 0.9) & ~(x[:, :1] > 1.2), x.tanh(), 0.1) * (x < 1.4),
    lambda x: x.reshape(3, 60).T + x.flatten().roll(1).view(60, 3) + x.new_full((), 0.3),
    lambda x: x @ TABLE[:, :3] + x.float().double() * 0,
    lambda x: x.T.reshape(3, 6, 10).cumsum(1).flatten(1).T,
]


def agree(backend, pieces):
    def function(x):
        with torch.enable_grad():
            y = x = x.detach().requires_grad_()
            for piece in pieces:
                y = piece(y)
            cost = y.square().sum()  # a chain's values reach 1e13, where a sine would be all rounding
            return y.detach(), y.detach() > 1, None, *torch.autograd.grad(cost, x)

    calls = []
    fused = choose(backend, "cpu").fuse(lambda x: calls.append(1) or function(x))
    for seed in range(2):  # the second has other values than were traced
        x = random(60, 3, seed=seed)
        torch.testing.assert_close(fused(x), function(x), rtol=1e-9, atol=1e-9)
    assert len(calls) == 1


@both
@pytest.mark.parametrize("piece", range(len(PIECES)))
def test_any_operation_keeps_its_value_and_its_gradient(backend, piece):
    agree(backend, [PIECES[piece]])


@pytest.mark.slow
@both
@given(st.lists(st.sampled_from(PIECES), min_size=2, max_size=4))
def test_any_chain_of_operations_keeps_its_value_and_its_gradient(backend, pieces):
    agree(backend, pieces)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x if x[0] > 1 else -x,
        lambda x: x * x.tolist()[0],
        lambda x: x * float(x.numpy()[0]),
        lambda x: x[x > 1],
        lambda x: x.mul_(2),
    ],
)
def test_a_function_that_reads_a_value_back_or_changes_its_input_runs_as_it_is(function):
    fused = choose("compiled", "cpu").fuse(lambda x: (function(x),))
    for first in (0.5, 1.5):
        x, same = torch.tensor([[first, 2.0]] * 2)
        assert torch.equal(fused(x)[0], function(same))
        assert torch.equal(x, same)


@pytest.mark.parametrize(
    ("exponent", "bounded"),
    [
        (lambda x: -(x * x + 1).clamp(max=12), True),
        (lambda x: x.clamp(-80, 80), True),
        (lambda x: -x.clamp(max=12), False),
        (lambda x: -(x * x), False),
        (lambda x: -10 * (x * x).clamp(max=12), False),
        (lambda x: (1 - x * x).clamp(max=12), False),
    ],
)
def test_an_exponential_loses_its_clamps_only_where_it_cannot_leave_its_range(exponent, bounded):
    def law(x):
        return (exponent(x).exp(),)

    graph, (value,) = trace(law, 1)
    assert ("bounded_exponential" in " ".join(graph.statements(["x"], [(value, "")]))) == bounded

    x = torch.cat([torch.linspace(-80, 80, 4001), torch.tensor([1e4, math.nan])])
    (found,), (expected,) = choose("compiled", "cpu").fuse(law)(x), law(x)
    torch.testing.assert_close(found, expected, rtol=2e-5, atol=1e-36, equal_nan=True)


def stencil(value, weight, shift):
    """Two rounds of a Laplacian in flux form, and their gradients."""
    with torch.enable_grad():
        first, weight = value.detach().requires_grad_(), weight.detach().requires_grad_()
        value = first
        for _ in range(2):
            flux = weight.sqrt() * (value.roll(-shift) - value)
            value = (value + flux - flux.roll(shift)).sin()
        return value.detach(), *torch.autograd.grad(value, (first, weight), weight.detach().roll(3))


@both
@pytest.mark.parametrize("count", [1, 2, 17, 1030, 20_000])
def test_a_roll_is_a_shifted_read_at_any_length(backend, count):
    fused, (value, weight) = choose(backend, "cpu").fuse(stencil), random(2, count)
    for shift in (1, -5, count // 2, count + 7):
        fused(value, weight, shift)
        with Operations() as seen:
            found = fused(value, weight, shift)
        torch.testing.assert_close(found, stencil(value, weight, shift), rtol=1e-12, atol=1e-13)
        assert not seen.launches


@both
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_rows_of_four_are_read_in_one_loop_also_when_a_later_pass_needs_them(backend, dtype):
    def read(place, table):
        rows = table[3:].index_select(0, place.long())
        return (rows[:, 0].sin().roll(1).exp().roll(2) * rows[:, 1] + rows[:, 2] / rows[:, 3],)

    table, place = random(60, 4, dtype=dtype), 57 * (random(1001, dtype=dtype) - 0.5)
    fused = choose(backend, "cpu").fuse(lambda place: read(place, table))
    fused(place)
    with Operations() as seen:
        found = fused(place)
    torch.testing.assert_close(found, read(place, table))
    assert not seen.launches


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_logarithm_is_right_to_the_last_bits_over_all_numbers(dtype):
    limits = torch.finfo(dtype)
    wide = torch.linspace(
        math.log(limits.tiny) - 10, math.log(limits.max) - 1, 3000, dtype=torch.float64
    ).exp()
    odd = torch.tensor([0, -1, 1, math.inf, math.nan])
    x = torch.cat([wide, random(3000), odd]).to(dtype)
    (found,) = choose("compiled", "cpu").fuse(lambda x: (x.log(),))(x)
    torch.testing.assert_close(found, x.log(), rtol=4 * limits.eps, atol=0, equal_nan=True)
