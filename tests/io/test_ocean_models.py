"""Beds laid out as FVCOM, ROMS, NEMO and MOM lay them out."""

import numpy as np
import pytest
import xarray

from somice_torch.errors import InputError
from somice_torch.io.bed import describe_bed

ROW, COLUMN = np.mgrid[:4, :5]
DEPTH = 3.0 * COLUMN - 2
AXES = {"x": 5e5 + 100 * COLUMN[0], "y": 4e6 + 100 * ROW[:, 0]}


def facts(folder, data, *names, **options):
    data.to_netcdf(folder / "bed.nc")
    found = describe_bed(folder / "bed.nc", **options)
    return [found[name] for name in ("min", "max", *names)]


def test_fvcoms_text_holds_depths_and_its_grid_is_named(tmp_path):
    nodes = np.column_stack([100 * COLUMN.ravel(), 100 * ROW.ravel(), DEPTH.ravel()])
    np.savetxt(tmp_path / "a_dep.dat", nodes, header="Node Number = 20", comments="")
    assert [describe_bed(tmp_path / "a_dep.dat")[name] for name in ("min", "max")] == [-10, 2]
    (tmp_path / "a_grd.dat").write_text("Node Number = 3\nCell Number = 1\n1 1 2 3 1\n1 0 0 0\n2 9 0 0\n")
    with pytest.raises(InputError, match=r"FVCOM grid.*_dep\.dat"):
        describe_bed(tmp_path / "a_grd.dat")


@pytest.mark.parametrize(("used", "crs"), [(("x", "y"), None), (("lon", "lat"), "EPSG:4326")])
def test_fvcoms_netcdf_is_read_at_the_positions_that_it_uses(tmp_path, used, crs):
    nodes = dict.fromkeys(("x", "y", "lon", "lat", "zeta"), 0.0 * ROW) | {"h": DEPTH}
    nodes |= {
        used[0]: (20 + COLUMN / 100) * (1 if crs else 1e4),
        used[1]: (40 + ROW / 100) * (1 if crs else 1e4),
    }
    data = xarray.Dataset({name: ("node", each.ravel()) for name, each in nodes.items()})
    data.h.attrs["positive"], data.attrs["source"] = "down", "FVCOM_4.3"
    assert facts(tmp_path, data, "crs") == [-10, 2, crs]


def test_a_depth_below_sea_level_is_no_level(tmp_path):
    data = xarray.Dataset(
        {"h": (("y", "x"), DEPTH, {"standard_name": "sea_floor_depth_below_sea_level"})}, AXES
    )
    assert facts(tmp_path, data) == [-10, 2]


def test_roms_on_a_regular_grid_keeps_its_land_dry(tmp_path):
    fields = {"h": (("y", "x"), DEPTH.clip(min=1)), "mask": (("y", "x"), 1.0 * (COLUMN > 1))}
    assert facts(tmp_path, xarray.Dataset(fields, AXES, {"title": "ROMS results"}), "missing") == [-10, -4, 8]


def test_nemos_land_is_named_by_its_zero(tmp_path):
    fields = {"nav_lon": COLUMN / 100 - 4, "nav_lat": ROW / 100 + 50, "Bathymetry": DEPTH.clip(min=0)}
    data = xarray.Dataset({name: (("y", "x"), each) for name, each in fields.items()})
    assert facts(tmp_path, data, "missing", positive="down", nodata=0) == [-10, -1, 4]


def test_moms_depths_need_positions(tmp_path):
    with pytest.raises(InputError, match=r"no x and y.*grid file"):
        facts(tmp_path, xarray.Dataset({"depth": (("ny", "nx"), DEPTH)}))
