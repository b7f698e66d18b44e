from functools import partial

import numpy as np
import pytest

from experiments.validation import exact
from experiments.validation.benchmark import GRAVITY

BOWLS = [exact.PlanarBowl(2.0, 0.3, offset=0.7), exact.RadialBowl(2.0, 0.3, shoreline=1.5)]
DAM_BREAKS = [partial(exact.ritter, upstream=2.0), partial(exact.stoker, upstream=2.0, downstream=0.3)]


def residual(flow, bed, x, y, t, step=1e-5):
    """The largest residual of the shallow-water equations, by central differences."""

    def slopes(dx, dy, dt):
        ahead = [*flow(x + dx, y + dy, t + dt), bed(x + dx, y + dy)]
        behind = [*flow(x - dx, y - dy, t - dt), bed(x - dx, y - dy)]
        return (np.array(ahead) - np.array(behind)) / (2 * step)

    h, u, v = flow(x, y, t)
    (hx, ux, vx, zx), (hy, uy, vy, zy), (ht, ut, vt, _) = (slopes(*shift) for shift in step * np.eye(3))
    mass = ht + u * hx + v * hy + h * (ux + vy)
    along_x = ut + u * ux + v * uy + GRAVITY * (hx + zx)
    along_y = vt + u * vx + v * vy + GRAVITY * (hy + zy)
    return np.abs([mass, along_x, along_y])[:, h > 1e-3].max()


@pytest.mark.parametrize("dam_break", DAM_BREAKS)
def test_a_dam_break_solves_the_equations_between_its_fronts(dam_break):
    x = np.linspace(-8, 12, 101)
    assert residual(lambda x, y, t: dam_break(x, t), lambda x, y: 0 * x, x, 0 * x, 1.3) < 1e-7


@pytest.mark.parametrize("dam_break", DAM_BREAKS)
def test_a_dam_break_keeps_its_volume_and_gains_the_momentum_of_the_pressure_at_its_ends(dam_break):
    x, t = np.linspace(-15, 15, 300_000), 1.3
    start, now = dam_break(x, 0.0), dam_break(x, t)
    push = GRAVITY / 2 * (start.depth[0] ** 2 - start.depth[-1] ** 2)
    assert np.trapezoid(now.depth, x) == pytest.approx(np.trapezoid(start.depth, x), rel=1e-5)
    assert np.trapezoid(now.depth * now.u, x) == pytest.approx(push * t, rel=1e-4)


@pytest.mark.parametrize("downstream", [0.001, 0.3, 1.9])
def test_the_bore_obeys_rankine_and_hugoniot(downstream):
    speed = exact.stoker_bore(2.0, downstream).speed
    h, u, _ = exact.stoker(speed + np.array([-1e-9, 1e-9]), 1.0, 2.0, downstream)
    assert h[0] > h[1] == downstream
    assert np.diff(h * u) == pytest.approx(speed * np.diff(h))
    assert np.diff(h * u**2 + GRAVITY * h**2 / 2) == pytest.approx(speed * np.diff(h * u))


def test_stoker_sends_a_dry_bed_to_ritter():
    with pytest.raises(ValueError, match="ritter"):
        exact.stoker(np.zeros(1), 1.0, 2.0, 0.0)


@pytest.mark.parametrize("bowl", BOWLS)
@pytest.mark.parametrize("phase", [0.0, 0.17, 0.61])
def test_a_bowl_solves_the_equations_and_holds_the_still_lakes_volume(bowl, phase):
    axis, step = np.linspace(-3, 3, 201, retstep=True)
    x, y = np.meshgrid(axis, axis)
    t = phase * bowl.period
    assert residual(bowl.flow, bowl.bed, x, y, t) < 1e-7
    lake = np.pi * bowl.radius**2 * bowl.depth / 2
    assert bowl.flow(x, y, t).depth.sum() * step**2 == pytest.approx(lake, rel=1e-4)


@pytest.mark.parametrize("bowl", BOWLS)
def test_a_bowl_comes_back_after_its_period_and_not_after_half(bowl):
    x, y = np.meshgrid(*2 * [np.linspace(-2.9, 3, 20)])
    start, half, whole = (np.array(bowl.flow(x, y, 0.1 + share * bowl.period)) for share in (0, 0.5, 1))
    np.testing.assert_allclose(whole, start, atol=1e-12)
    assert np.abs(half - start).max() > 0.1


def test_the_radial_bowl_starts_at_the_shoreline_asked_for():
    depth = exact.RadialBowl(shoreline=0.8).flow(np.array([0.799, 0.801]), np.zeros(2), 0.0).depth
    assert depth[0] > 0 == depth[1]


@pytest.mark.parametrize("ka", [1.0, 2.0, 10.0])
class TestCylinder:
    radius = 3.0
    angle = np.linspace(0, 2 * np.pi, 37)

    def ring(self, ka, r):
        x, y = r * np.cos(self.angle), r * np.sin(self.angle)
        return exact.maccamy_fuchs(x, y, ka / self.radius, self.radius)

    def test_the_wave_solves_helmholtz(self, ka):
        k, x, y = ka / self.radius, 4 * np.cos(self.angle), 5 * np.sin(self.angle)
        wave, d = partial(exact.maccamy_fuchs, wavenumber=k, radius=self.radius), 1e-3 / k
        mean = (wave(x + d, y) + wave(x - d, y) + wave(x, y + d) + wave(x, y - d)) / 4
        np.testing.assert_allclose(4 * (mean - wave(x, y)) / (k * d) ** 2, -wave(x, y), atol=1e-5)

    def test_nothing_flows_through_the_cylinder(self, ka):
        slope = (self.ring(ka, self.radius + 1e-5) - self.ring(ka, self.radius - 1e-5)) / 2e-5
        assert np.abs(slope).max() < 1e-7

    def test_the_scattered_wave_travels_outwards(self, ka):
        k, far, step = ka / self.radius, 1e4, 1e-3

        def scattered(r):
            return self.ring(ka, r) - np.exp(1j * k * r * np.cos(self.angle))

        slope = (scattered(far + step) - scattered(far - step)) / (2 * step)
        np.testing.assert_allclose(slope, 1j * k * scattered(far), rtol=1e-2)
