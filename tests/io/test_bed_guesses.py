"""Where a bed's file is silent, the one plausible reading is taken, or the argument for it is named."""

import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from netCDF4 import Dataset
from pyproj import CRS
from rasterio.transform import Affine

from somice_torch.errors import InputError
from somice_torch.io.bed import describe_bed, read_bed
from somice_torch.io.meshes import read_mesh
from somice_torch.io.meshes.mesh import areas
from tests.io.test_any_file import RESAVED
from tests.io.test_bed import save
from tests.io.test_bed_formats import (
    SITE,
    UTM,
    X,
    Y,
    assert_is_the_slope,
    esri,
    lines,
    netcdf,
    plane,
    points,
    triangles,
    written,
)


def test_web_mercator_gives_way_to_true_metres(tmp_path, caplog):
    path = save(tmp_path, np.full((60, 60), -5.0), Affine(20, 0, 467_542, 0, -20, 6_818_227), crs="EPSG:3857")
    facts, bed = describe_bed(path), read_bed(path)
    assert facts["resolution"] == pytest.approx(12.29, abs=0.01)
    assert facts["site_crs"] == bed.crs == "EPSG:32631"
    assert np.ptp(bed.x) == pytest.approx(60 * 12.29, rel=0.03)  # it is turned by a degree
    bounds = 467_600, 6_817_100, 468_600, 6_818_100
    with pytest.raises(InputError, match="`crs`"):
        read_bed(path, bounds)
    read_bed(path, bounds, "EPSG:3857")
    assert "63 % off" in caplog.text


@pytest.mark.parametrize(
    ("corner", "step", "deepest", "cell"),
    [
        ((10.5, 1.6), 0.05, 0.4, 0.05),
        ((10.5, 1.6), 0.01, 0.4, 0.01),
        ((0, 0), 0.05, 0.4, 0.05),
        ((0, 0), 18, 10, 18),  # as long as the Earth is round
        ((10.5, 1.6), 0.05, 400, 5560),
        ((10.5, 1.6), 1e-4, 0.4, 11.12),
        ((10.5, 1.6), 0.08, 1.9, 0.08),
        ((10.5, 1.6), 0.01, 1.5, None),  # a lagoon, or a deep tank
        ((10.5, 1.6), 0.25, 4000, None),
        ((-0.5, -0.1), 0.05, 4000, None),
        ((19.7, -155.1), 1e-3, 30, None),  # latitude first
    ],
)
def test_the_relief_tells_a_wave_tank_from_degrees(tmp_path, corner, step, deepest, cell):
    x, y = corner[0] + step * np.arange(21), corner[1] + step * np.arange(5)
    path = written(tmp_path, "a.csv", "x,y,z\n" + lines(points(x, y, np.full((5, 21), -deepest)), ","))
    if cell is None:
        with pytest.raises(InputError, match="`file_crs`"):
            describe_bed(path)
    else:
        assert describe_bed(path)["resolution"] == pytest.approx(cell, rel=1e-3)


@pytest.mark.parametrize("change", RESAVED)
def test_a_wave_tank_is_in_metres_however_it_was_saved(tmp_path, change):
    tank = points(10.5 + 0.05 * np.arange(21), 1.6 + 0.05 * np.arange(5), np.full((5, 21), -0.4))
    facts = describe_bed(written(tmp_path, "a.csv", RESAVED[change]("x y z\n" + lines(tank))))
    assert (facts["crs"], facts["resolution"]) == (None, pytest.approx(0.05))


@pytest.mark.parametrize("fill", [-999, 999, -99, -99.9, -999.9, -9999, -8888])
@pytest.mark.parametrize("form", ["tif", "asc", "xyz"])
def test_an_undeclared_fill_value_is_missing_and_counted(tmp_path, fill, form):
    values = plane()
    values[:5, :8] = fill
    texts = {"asc": esri(values).replace("NODATA_value -99\n", ""), "xyz": lines(points(z=values))}
    path = (
        written(tmp_path, f"a.{form}", texts[form]) if form in texts else save(tmp_path, np.float32(values))
    )
    facts = describe_bed(path)
    assert (facts["missing"], facts["min"]) == (40, pytest.approx(plane().min()))


def test_a_true_depth_of_999_metres_stays(tmp_path, caplog):
    assert describe_bed(save(tmp_path, -np.arange(1600, dtype=np.int16).reshape(40, 40)))["missing"] == 0
    path = save(tmp_path, np.array([[-999.0, -5], [-5, -5]]))
    assert describe_bed(path, nodata=-9999)["min"] == -999
    assert not caplog.text
    assert describe_bed(path)["min"] == -5
    assert "-999 stands apart" in caplog.text


def depths(columns, rows=12):
    return np.round(12.25 - 0.3 * np.arange(columns) + 0.1 * np.arange(rows)[:, None], 3)


@pytest.mark.parametrize("columns", [3, 4, 6, 40, 4000])
def test_a_bare_matrix_asks_for_its_cell_and_is_then_a_grid(tmp_path, columns):
    values = depths(columns, 100) + 0.3 * columns if columns < 100 else depths(columns) + 1200
    path = written(tmp_path, "bed.dep", lines(values))
    for variable in None, "3":
        with pytest.raises(InputError, match="`cell`"):
            describe_bed(path, variable=variable)
    bed = read_bed(path, (0, 0, 10, 10), cell=(5, 2))
    np.testing.assert_allclose(bed.sample(np.array([[0, 0], [10, 4]])), -values[[0, 2], [0, 2]])


def test_a_rough_matrix_is_not_taken_for_points(tmp_path):
    with pytest.raises(InputError, match="`cell`"):
        describe_bed(written(tmp_path, "a.dep", lines(np.random.default_rng(0).uniform(4, 6, (30, 6)))))


@pytest.mark.parametrize("change", [*RESAVED, "wrapped"])
def test_a_matrix_saved_another_way_is_the_same_bed(tmp_path, change):
    text = lines(depths(30))
    wrapped = "".join(lines([row[:12], row[12:24], row[24:]]) for row in depths(30))
    path = written(tmp_path, "b.dep", wrapped if change == "wrapped" else RESAVED[change](text))
    assert describe_bed(path, cell=5) == describe_bed(written(tmp_path, "a.dep", text), cell=5)
    with pytest.raises(InputError, match="`cell`"):
        describe_bed(path)


@pytest.mark.parametrize(
    ("text", "cell", "cause"),
    [
        (lines(depths(30))[:-20], 5, "same number of values"),
        ("#DIV/0!" + lines(depths(30))[5:], 5, "line 1 is only partly numbers"),
        (
            "".join(row.replace(",", ",,", 1) for row in lines(depths(30), ",").splitlines(True)),
            5,
            "a value in each cell",
        ),
        (lines(-depths(30)), 5, "`positive`=up"),
        (esri(), 5, "drop `cell`"),
        ("x y z\n" + lines(points()), 5, "drop `cell`"),
        (lines(depths(30)), -5, "positive length"),
    ],
    ids=["cut", "first row", "empty column", "heights", "placed", "points", "negative"],
)
def test_a_matrix_that_cannot_serve_is_refused(tmp_path, text, cell, cause):
    with pytest.raises(InputError, match=cause):
        describe_bed(written(tmp_path, "a.dep", text), cell=cell)


AXES = {"x": (["x"], X, {}), "y": (["y"], Y, {})}


@pytest.mark.parametrize("mapping", ["utm", "utm: x y", "wgs: lat lon utm: x y", "utm:x y wgs:lat lon"])
def test_netcdf_names_its_system_in_either_form(tmp_path, mapping):
    systems = {name: ([], np.int32(0), CRS(code).to_cf()) for name, code in (("utm", UTM), ("wgs", 4326))}
    path = netcdf(tmp_path / "a.nc", AXES | systems | {"z": (["y", "x"], plane(), {"grid_mapping": mapping})})
    assert describe_bed(path)["crs"] == UTM


def test_a_netcdf_bed_may_be_repeated_in_time_but_may_not_change(tmp_path):
    def bed(*steps):
        others = {"mask": (["y", "x"], 0 * plane(), {}), "time": (["time"], np.arange(3.0), {})}
        return netcdf(tmp_path / "a.nc", AXES | others | {"z": (["time", "y", "x"], np.array(steps), {})})

    assert_is_the_slope(read_bed(bed(plane(), plane(), plane()), SITE))
    with pytest.raises(InputError, match="changes along time"):
        read_bed(bed(plane(), plane(), plane() - 1), SITE)


def test_the_bed_of_an_unstructured_model_is_found_among_its_results(tmp_path):
    x, y, z = points().T
    nodes = {name: (["node"], values, {}) for name, values in (("x", x), ("y", y), ("depth", -z))}
    results = {"zeta": (["time", "node"], np.zeros((2, len(x))), {}), "cells": (["n", "k"], triangles(), {})}
    assert_is_the_slope(read_bed(netcdf(tmp_path / "fort.63.nc", nodes | results), SITE))


def test_positions_that_count_from_an_origin_are_said_to(tmp_path, caplog):
    columns = zip(("x", "y", "elevation"), points().T, strict=True)
    path = netcdf(tmp_path / "run.sww", {name: (["node"], values, {}) for name, values in columns})
    with Dataset(path, "a") as file:
        file.xllcorner, file.yllcorner = 755000.5, 5909000.0
    assert_is_the_slope(read_bed(path, SITE))
    assert "count from (755000.5, 5909000)" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_prj_of_keywords_is_read(tmp_path, encoding):
    text = "Projection  UTM\r\nZone  10\r\nDatum  NAD83\r\nUnits  METERS\r\nParameters\r\n"
    written(tmp_path, "a.prj", text.encode(encoding))
    assert describe_bed(written(tmp_path, "a.asc", esri()))["crs"] == "EPSG:26910"
    written(tmp_path, "a.prj", "Projection OF_MY_OWN\n")
    with pytest.raises(InputError, match=r"a\.prj.*`file_crs`"):
        describe_bed(tmp_path / "a.asc")


def sms():
    cells = "".join(f"E3T {at} {a} {b} {c} 1\n" for at, (a, b, c) in enumerate(2 * triangles() + 1, 1))
    nodes = "".join(f"ND {2 * at + 1} {x} {y} {z:.6f}\n" for at, (x, y, z) in enumerate(points()))
    return f"MESH2D\n{cells}{nodes}NS 1 3 -5\n"


@pytest.mark.parametrize("change", RESAVED)
def test_a_2dm_mesh_is_a_bed_however_it_was_saved(tmp_path, change):
    facts = describe_bed(written(tmp_path, "a.2DM", RESAVED[change](sms())))
    assert (facts["triangles"], facts["min"]) == (1000, pytest.approx(plane().min()))


@pytest.mark.parametrize(
    ("card", "count"),
    [
        ("E4Q 1 1 3 9 7", 2),
        ("E6T 1 1 2 3 6 9 5", 4),
        ("E8Q 1 1 2 3 6 9 8 7 4", 6),
        ("E9Q 1 1 2 3 6 9 8 7 4 5", 8),
    ],
)
def test_each_element_of_a_2dm_mesh_covers_its_area(tmp_path, card, count):
    nodes = "".join(f"ND {at + 1} {500 + at % 3 * 10} {at // 3 * 10} -9\n" for at in range(9))
    mesh = read_mesh(written(tmp_path, "a.2dm", f"MESH2D\n{card} 1\n{nodes}"))
    assert len(mesh.triangles) == count
    assert np.abs(areas(mesh.points, mesh.triangles)).sum() == (200 if "T" in card else 400)


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("GSAG", "a.grd"),
        ("GSBG", "a.grd"),
        ("GS7BG", "a.grd"),
        ("HFA", "a.img"),
        ("EHdr", "a.flt"),
        ("SAGA", "a.sdat"),
    ],
)
def test_gdals_other_rasters_give_the_plane_zipped_or_not(tmp_path, driver, name):
    place = Affine(25, 0, X[0] - 12.5, 0, -25, Y[-1] + 12.5)
    with rasterio.open(tmp_path / "source.tif", "w", "GTiff", 26, 21, 1, UTM, place, "float32") as file:
        file.write(np.float32(plane()[::-1]), 1)
    rasterio.shutil.copy(tmp_path / "source.tif", tmp_path / name, driver=driver)
    with zipfile.ZipFile(tmp_path / "bed.zip", "w") as archive:
        for each in tmp_path.glob("a.*"):
            archive.write(each, f"survey/{each.name}")
    for path in name, "bed.zip":
        assert_is_the_slope(read_bed(tmp_path / path, SITE, UTM))


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.tif", b"<!DOCTYPE html><title>Sign in</title>", "a web page"),
        ("a.nc", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("a.las", b"LASF\0\0", "LAS"),
        ("a.dfs2", b"DHI_DFS_ MIKE Zero", "MIKE dfs"),
        ("a.mesh", b"100079 1000 3 UTM-33\n1 5 5 -2 0\n", "MIKE mesh"),
        ("a.slf", b"\0\0\0Pmesh", "Selafin"),
        ("a.grd", b"* RGFGRID\n 2 2\n 0 0 0\n ETA=    1 0.0 5.0\n", "Delft3D"),
        ("a.dxf", b"0\nSECTION\n", "a drawing"),
        ("a.dat", np.random.default_rng(0).bytes(999), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named_without_its_bytes(tmp_path, name, content, kind):
    with pytest.raises(InputError, match=f"{kind}.*not read") as error:
        describe_bed(written(tmp_path, name, content))
    assert str(error.value).isprintable()


def test_what_is_filled_or_merged_is_told(tmp_path, caplog):
    values, rng = plane(), np.random.default_rng(0)
    values[10, 12] = np.nan
    soundings = np.c_[rng.uniform(SITE[:2], SITE[2:], (50, 2)), np.full(50, -5)]
    with caplog.at_level("INFO"):
        read_bed(written(tmp_path, "a.asc", esri(values)), SITE, max_gap=120)
        read_bed(written(tmp_path, "a.xyz", lines(np.r_[soundings, soundings[:3]])))
    assert "filled on 1.09 %" in caplog.text
    assert "53 soundings give 50 points" in caplog.text


def curvilinear(**fields):
    return {name: (["eta", "xi"], values, {}) for name, values in fields.items()}


def test_roms_holds_depths_and_even_its_narrowest_land_stays_dry(tmp_path):
    x, y = np.meshgrid(100.0 * np.arange(7), 100.0 * np.arange(5))
    fields = curvilinear(x_rho=x, y_rho=y, h=5 + x / 100, f=0 * x, mask_rho=1.0 * (x != 300))
    bed = read_bed(path := netcdf(tmp_path / "grid.nc", fields))
    np.testing.assert_allclose(bed.sample([[150, 150], [300, 150], [550, 150]]), [-6.5, np.nan, -10.5])
    assert describe_bed(path)["missing"] == 5


@pytest.mark.parametrize(("spherical", "west"), [(b"T", 8), (1, 8), (b"F", 0), (0, 0)])
def test_roms_on_a_sphere_lies_at_its_longitudes(tmp_path, spherical, west):
    x, y = np.meshgrid(100.0 * np.arange(7), 100.0 * np.arange(5))
    fields = curvilinear(x_rho=x, y_rho=y, lon_rho=8 + x / 1e5, lat_rho=y / 1e5, h=5 + x, mask_rho=1 + 0 * x)
    path = netcdf(tmp_path / "grid.nc", fields | {"spherical": (["one"], np.array([spherical]), {})})
    assert describe_bed(path)["extent"][0] == west


def test_the_unused_nodes_of_a_delft3d_grid_are_left_out(tmp_path):
    x, y = np.meshgrid(5000 + 100.0 * np.arange(4), 7000 + 100.0 * np.arange(3))
    fields = curvilinear(x=np.pad(x, 1), y=np.pad(y, 1), depth=np.pad(4 + 0 * x, 1))
    facts = describe_bed(netcdf(tmp_path / "trim.nc", fields))
    assert (facts["extent"], facts["max"]) == ([5000, 7000, 5300, 7200], -4)


def test_d_flow_fm_names_its_system_by_a_number(tmp_path):
    system = {
        "system": ([], np.int32(0), {"grid_mapping_name": "Unknown projected", "epsg": np.int32(28992)})
    }
    bed = {"z": (["y", "x"], plane(), {"grid_mapping": "system"})}
    axes = {"x": (["x"], X - X[0] + 1e5, {}), "y": (["y"], Y - Y[0] + 4.5e5, {})}
    assert describe_bed(netcdf(tmp_path / "net.nc", axes | system | bed))["crs"] == "EPSG:28992"
