import math

import pytest
import torch

from somice_torch.fields.mesh import Mesh

EQUILATERAL = torch.tensor([[0, 0], [2, 0], [1, math.sqrt(3)]], dtype=torch.float64)
LOOP = torch.arange(3)


def test_measures_keep_their_digits_in_utm_coordinates():
    mesh = Mesh(EQUILATERAL + torch.tensor([282150.3, 2182450.7]).double(), LOOP[None], (LOOP,))
    assert float(mesh.obstacle_area()) == pytest.approx(math.sqrt(3), rel=1e-9)
    assert float(mesh.obstacle_perimeter()) == pytest.approx(6, rel=1e-9)
    assert mesh.quality() == pytest.approx(1)


def test_quality_is_negative_for_an_inverted_cell():
    assert Mesh(EQUILATERAL.flip(0), LOOP[None]).quality() == pytest.approx(-1)


def test_a_mesh_without_obstacles_has_no_area():
    assert Mesh(EQUILATERAL, LOOP[None]).obstacle_area() == 0
