import contextlib
import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from somice_torch.errors import InputError
from somice_torch.io.geojson import write_outlines
from somice_torch.io.outline import read_outlines

UTM = "EPSG:32605"
SQUARE = np.array([[0.0, 0.0], [40.0, 0.0], [40.0, 40.0], [0.0, 40.0]])
AT_HILO = SQUARE + np.array([282_150, 2_182_450])


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [np.asarray(ring).tolist() for ring in rings]}


def save(folder, document, encoding="utf-8"):
    path = folder / "outline.geojson"
    path.write_text(json.dumps(document), encoding=encoding)
    return path


@pytest.mark.parametrize(("outline", "crs"), [(SQUARE, None), (AT_HILO, UTM)])
def test_written_outlines_read_back(tmp_path, outline, crs):
    outlines = [outline, outline + 100]
    write_outlines(tmp_path / "shape.geojson", outlines, crs)
    np.testing.assert_allclose(read_outlines(tmp_path / "shape.geojson", crs), outlines, rtol=0, atol=1e-6)


def test_a_site_with_a_system_is_written_in_degrees_and_anticlockwise(tmp_path):
    write_outlines(tmp_path / "shape.geojson", [AT_HILO[::-1]], UTM)
    (feature,) = json.loads((tmp_path / "shape.geojson").read_text())["features"]
    shape = shapely.geometry.shape(feature["geometry"])
    assert shape.exterior.is_ccw
    assert shape.centroid.coords[0] == pytest.approx((-155.079, 19.726), abs=1e-3)
    assert feature["properties"]["area"] == pytest.approx(1600)


def test_degrees_are_refused_by_a_site_with_no_system(tmp_path):
    write_outlines(tmp_path / "shape.geojson", [AT_HILO], UTM)
    with pytest.raises(InputError, match=r"site\.crs"):
        read_outlines(tmp_path / "shape.geojson")


@pytest.mark.parametrize(
    "document",
    [
        polygon(AT_HILO[::-1]),
        polygon(AT_HILO[[0, 1, 1, 2, 3, 0]]),
        polygon(np.pad(AT_HILO, ((0, 0), (0, 1)))),
        {"type": "LineString", "coordinates": AT_HILO[[0, 1, 2, 3, 0]].tolist()},
        {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[AT_HILO.tolist()]]}},
        {**polygon(AT_HILO), "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32605"}}},
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_ways_of_saving_a_square_give_the_same_outline(tmp_path, document, encoding):
    (outline,) = read_outlines(save(tmp_path, document, encoding), UTM)
    np.testing.assert_allclose(outline, AT_HILO, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (polygon(SQUARE[[0, 2, 1, 3]]), "crosses itself"),
        (polygon(SQUARE[:2]), "three corners"),
        (polygon(SQUARE * np.nan), "not finite"),
        (polygon(SQUARE, SQUARE / 4 + 5), "hole"),
        ({"type": "GeometryCollection", "geometries": [polygon(SQUARE), polygon(SQUARE + 5)]}, "overlap"),
        ({"type": "LineString", "coordinates": SQUARE.tolist()}, "closed line"),
        ({"type": "FeatureCollection", "features": []}, "no polygon"),
        ({"name": "something else"}, "not GeoJSON"),
    ],
)
def test_an_unusable_outline_is_refused_with_its_cause(tmp_path, document, cause):
    with pytest.raises(InputError, match=cause):
        read_outlines(save(tmp_path, document))


@settings(max_examples=200)
@given(at=st.integers(0, 140), cut=st.integers(0, 140), junk=st.text('[]{},"-.e019 ', max_size=3))
def test_a_garbled_file_gives_an_outline_or_our_own_error(tmp_path_factory, at, cut, junk):
    text = json.dumps(polygon(AT_HILO))
    path = tmp_path_factory.getbasetemp() / "garbled.geojson"
    path.write_text(text[:at] + junk + text[at + cut :])
    with contextlib.suppress(InputError):
        assert all(shapely.Polygon(outline).is_valid for outline in read_outlines(path, UTM))


def test_a_published_polygon_with_heights_is_read(data):
    (outline,) = read_outlines(data / "coast" / "outlines" / "CALAMILLOR_polygon.geojson", "EPSG:32631")
    shore = json.loads((data / "coast" / "outlines" / "CALAMILLOR_polygon.geojson").read_text())

    area, _ = Geod(ellps="WGS84").geometry_area_perimeter(
        shapely.geometry.shape(shore["features"][0]["geometry"])
    )
    assert shapely.Polygon(outline).area == pytest.approx(abs(area), rel=2e-3)
