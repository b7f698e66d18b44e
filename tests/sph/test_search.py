import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from somice_torch.sph import search
from somice_torch.sph.search import within


def listed(table):
    return [sorted(row[row >= 0].tolist()) for row in table]


def by_brute_force(queries, points, radius):
    near = (queries[:, None] - points).square().sum(2) <= radius**2
    return [row.nonzero().flatten().tolist() for row in near]


@given(st.integers(1, 80), st.integers(1, 80), st.floats(0.01, 5), st.floats(-1e6, 1e6), st.integers(0, 99))
def test_cells_find_exactly_the_points_within_the_radius(queries, points, radius, offset, seed):
    generator = torch.Generator().manual_seed(seed)
    q, p = (offset + torch.randn(n, 2, dtype=torch.float64, generator=generator) for n in (queries, points))
    assert listed(within(q, p, radius)) == by_brute_force(q, p, radius)


def test_coincident_particles_and_far_strays_are_handled():
    x = torch.tensor([[0.0, 0.0]] * 40 + [[1e15, -1e15], [-1e30, 3.0]], dtype=torch.float64)
    assert listed(within(x, x, 0.1)) == by_brute_force(x, x, 0.1)


def test_the_distances_taken_grow_in_step_with_the_particles(monkeypatch):
    taken = []
    take = search._take
    monkeypatch.setattr(
        search, "_take", lambda values, index: taken.append(index.numel()) or take(values, index)
    )

    def work(side):
        taken.clear()
        x = torch.cartesian_prod(torch.arange(side * 1.0), torch.arange(side * 1.0))
        within(x, x, 3.1)
        return sum(taken)

    assert work(160) / work(40) == pytest.approx(16, rel=0.01)
