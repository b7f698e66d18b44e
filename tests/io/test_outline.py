import contextlib
import json
import zipfile

import ezdxf
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyogrio import raw
from pyproj import Geod

from somice_torch.errors import InputError
from somice_torch.io.crs import convert
from somice_torch.io.geojson import write_outlines
from somice_torch.io.outline import describe_outline, preview_outline, read_outlines, read_zone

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
    with pytest.raises(InputError, match=r"`crs`"):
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
    facts = describe_outline(data / "coast" / "outlines" / "CALAMILLOR_polygon.geojson")
    assert facts["area"] == pytest.approx(abs(area), rel=2e-3)


def save_layer(path, shapes, crs, **options):
    shapes = np.array(shapes)
    options |= {"driver": "KML"} if path.suffix == ".kml" else {}
    raw.write(path, shapely.to_wkb(shapes), [], [], geometry_type=shapes[0].geom_type, crs=crs, **options)
    return path


def table(folder, text, encoding="utf-8"):
    (folder / "outline.CSV").write_text(text, encoding=encoding, newline="")
    return folder / "outline.CSV"


def rows(points, form="{0},{1}"):
    return "".join(form.format(*point, at=at) + "\n" for at, point in enumerate(points.tolist(), 1))


def same(outlines, wanted):
    found, due = (shapely.MultiPolygon(list(map(shapely.Polygon, each))) for each in (outlines, wanted))
    return len(outlines) == len(wanted) and (found ^ due).area < 1e-3 * due.area


@pytest.mark.parametrize(
    ("suffix", "crs"),
    [
        (".shp", "EPSG:4326"),
        (".shp", "ESRI:102661"),  # in feet
        (".gpkg", "EPSG:3857"),
        (".gpkg", UTM),
        (".geojson", "EPSG:3857"),
        (".kml", "EPSG:4326"),
    ],
)
def test_each_format_and_system_gives_the_same_square(tmp_path, suffix, crs):
    path = save_layer(tmp_path / f"a{suffix}", [shapely.Polygon(convert(AT_HILO, UTM, crs))], crs)
    assert same(read_outlines(path, UTM), [AT_HILO])
    assert describe_outline(path)["area"] == pytest.approx(1600, rel=1e-3)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
def test_a_file_with_no_system_is_in_the_sites_unless_a_key_names_one(tmp_path, suffix):
    assert same(
        read_outlines(save_layer(tmp_path / f"a{suffix}", [shapely.Polygon(AT_HILO)], None), UTM), [AT_HILO]
    )
    path = save_layer(tmp_path / f"b{suffix}", [shapely.Polygon(convert(AT_HILO, UTM, "EPSG:3857"))], None)
    assert same(read_outlines(path, UTM, file_crs="EPSG:3857"), [AT_HILO])
    with pytest.raises(InputError, match=r"do not fit .* `file_crs`"):
        read_outlines(path, UTM, file_crs="EPSG:4326")


def test_one_of_several_layers_must_be_named(tmp_path):
    path = tmp_path / "plan.gpkg"
    for name, shift in (("Old", 0), ("New", 100)):
        save_layer(path, [shapely.Polygon(AT_HILO + shift)], UTM, layer=name)
    assert same(read_outlines(path, UTM, layer="new"), [AT_HILO + 100])
    for layer in (None, "other"):
        with pytest.raises(InputError, match=r"`layer`: (Old, New|New, Old)"):
            read_outlines(path, UTM, layer=layer)


DEGREES = convert(AT_HILO, UTM, "EPSG:4326")


@pytest.mark.parametrize(
    "text",
    [
        rows(AT_HILO),
        rows(AT_HILO, "{at} {0} {1}"),
        "Pier 4, as built\r\n\r\nNorthing;Easting\r\n" + rows(AT_HILO, "{1};{0}\r").replace(".", ","),
        "id,x,y,z\n" + rows(AT_HILO[[0, 1, 2, 3, 0]], "{at},{0},{1},2.5"),
        "name,x (km),y (km)\n" + rows(AT_HILO / 1000, "P{at},{0},{1}"),
        "LAT\tLON\n" + rows(DEGREES, "{1}\t{0}"),
        rows(DEGREES + np.array([360, 0])),
        f'WKT,name\n"{shapely.Polygon(AT_HILO).wkt}",pier (new)\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_of_corners_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert same(read_outlines(table(tmp_path, text, encoding), UTM), [AT_HILO])


def test_a_table_holds_several_outlines_by_a_label_or_by_closing_each(tmp_path):
    both = [AT_HILO, AT_HILO + 100]
    labelled = "x,y,id\n" + rows(both[0], "{0},{1},1") + rows(both[1], "{0},{1},2")
    merged = "name,x,y\nPier" + rows(both[0], ",{0},{1}") + "Reef" + rows(both[1], ",{0},{1}")
    for text in (labelled, merged, "".join(rows(each[[0, 1, 2, 3, 0]]) for each in both)):
        assert same(read_outlines(table(tmp_path, text), UTM), both)
    with pytest.raises(InputError, match="'total' on line 10"):
        read_outlines(table(tmp_path, merged + "Total,8,9\n"), UTM)


def test_a_crest_line_becomes_a_bar_with_round_ends(tmp_path):
    line = AT_HILO[:3]
    for path in (
        table(tmp_path, rows(line)),
        save_layer(tmp_path / "a.shp", [shapely.LineString(line)], UTM),
    ):
        (bar,) = read_outlines(path, UTM, width=10)
        assert shapely.Polygon(bar).area == pytest.approx(800 - 25 + 1.25 * np.pi * 25, rel=1e-3)
        assert describe_outline(path, width=10)["area"] == pytest.approx(shapely.Polygon(bar).area)
    assert preview_outline(path, UTM).length == pytest.approx(80)
    with pytest.raises(InputError, match=r"`width`"):
        read_outlines(path, UTM)
    for order, cause in (([0, 1, 2, 3, 0], "closes on itself"), ([0, 2, 1, 3], "crosses itself")):
        with pytest.raises(InputError, match=cause):
            read_outlines(table(tmp_path, rows(AT_HILO[order])), UTM, width=10)


def test_sides_that_were_drawn_one_by_one_make_a_polygon(tmp_path):
    sides = [SQUARE[pair].tolist() for pair in ([0, 1], [2, 3], [2, 1], [3, 0])]
    assert same(read_outlines(save(tmp_path, {"type": "MultiLineString", "coordinates": sides})), [SQUARE])


def test_a_zone_may_have_holes_and_overlaps_but_no_open_line(tmp_path):
    shapes = [polygon(SQUARE, SQUARE / 4 + 5), polygon(SQUARE + np.array([20, 0]))]
    assert read_zone(save(tmp_path, {"type": "GeometryCollection", "geometries": shapes})).area == 2300
    with pytest.raises(InputError, match=r"the zone .* open line"):
        read_zone(save(tmp_path, {"type": "LineString", "coordinates": SQUARE.tolist()}))


def test_a_small_drawing_on_a_site_with_no_system_needs_a_key_only_if_it_could_be_degrees(tmp_path):
    for tank in SQUARE / 100, SQUARE / 100 + 12:
        for path in save(tmp_path, polygon(tank)), table(tmp_path, "x,y\n" + rows(tank)):
            assert same(read_outlines(path), [tank])
            assert describe_outline(path)["area"] == pytest.approx(0.16)
    assert describe_outline(path, crs=UTM)["units"] == "degrees"
    path = save(tmp_path, polygon(SQUARE / 10_000 + 12))
    with pytest.raises(InputError, match=r"`file_crs`=local"):
        read_outlines(path)
    assert same(read_outlines(path, file_crs="local"), [SQUARE / 10_000 + 12])


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("folder", ["", "Design (2)/", "../"])
def test_a_zipped_shapefile_is_read_beside_what_macos_adds(tmp_path, folder):
    save_layer(tmp_path / "a.shp", [shapely.Polygon(DEGREES)], "EPSG:4326")
    files = {folder + each.name: each.read_bytes() for each in tmp_path.glob("a.*")}
    files |= {f"__MACOSX/{folder}._a.shp": b"\0\5", "readme.txt": "As built"}
    assert same(read_outlines(zipped(tmp_path / "plan.ZIP", files), UTM), [AT_HILO])
    path = zipped(tmp_path / "two.zip", files | {"b.shp": b""})
    with pytest.raises(InputError, match=r"two\.zip.*a\.shp, b\.shp"):
        read_outlines(path, UTM)
    assert same(read_outlines(path, UTM, layer="a"), [AT_HILO])
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged"):
        read_outlines(path, UTM)


def test_a_kmz_is_read_like_its_kml(tmp_path):
    kml = save_layer(tmp_path / "a.kml", [shapely.Polygon(DEGREES)], "EPSG:4326").read_bytes()
    path = zipped(tmp_path / "a.kmz", {"doc.kml": kml, "files/icon.png": b"\x89PNG"})
    area = Geod(ellps="WGS84").polygon_area_perimeter(*DEGREES.T)[0]
    assert describe_outline(path)["area"] == pytest.approx(area, rel=1e-5)
    assert same(read_outlines(path, UTM), [AT_HILO])


def test_features_that_are_passed_over_are_counted(tmp_path, caplog):
    shapes = [polygon(AT_HILO), {"type": "Point", "coordinates": [0, 0]}, None]
    features = [{"type": "Feature", "geometry": each} for each in shapes]
    with caplog.at_level("INFO"):
        read_outlines(save(tmp_path, {"type": "FeatureCollection", "features": features}), UTM)
    assert "2 notes, points or empty features" in caplog.text


@pytest.mark.parametrize("name", ["plan.dwg", "plan.dxf"])
def test_a_drawing_in_another_format_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"AC1032\0\0\0\0\0")
    with pytest.raises(InputError, match="AutoCAD DWG"):
        read_outlines(tmp_path / name)


def test_a_cad_drawing_gives_one_layer_and_is_refused_when_damaged(tmp_path):
    drawing, path = ezdxf.new(), tmp_path / "plan.dxf"
    space = drawing.modelspace()
    space.add_lwpolyline(AT_HILO, close=True, dxfattribs={"layer": "Pier"})
    space.add_circle((282_300, 2_182_450), 20, dxfattribs={"layer": "Reef"})
    space.add_text("North", dxfattribs={"layer": "Notes"})
    drawing.saveas(path)
    clean = path.read_bytes().replace(b"\n", b" \r\n")
    path.write_bytes(clean)
    assert same(read_outlines(path, UTM, layer="pier"), [AT_HILO])
    assert describe_outline(path, layer="Reef")["area"] == pytest.approx(400 * np.pi, rel=2e-3)
    for content, cause in (
        (clean, r"`layer`: Pier, Reef$"),
        (clean[: clean.index(b"\n", clean.index(b"282190"))], "cut short"),
        (clean.replace(b"282190", b"28x190"), "damaged near line"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_outlines(path, UTM)


def test_a_shapefile_that_is_cut_or_alone_is_refused(tmp_path):
    path = save_layer(tmp_path / "a.shp", [shapely.Polygon(AT_HILO + shift) for shift in (0, 100)], UTM)
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"a\.shx"):
        read_outlines(path, UTM)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        read_outlines(path, UTM)


@pytest.mark.parametrize(
    ("name", "points", "kilometres", "crs"),
    [
        ("CALAMILLOR_reference_shoreline.geojson", 1513, 1.5, "EPSG:32631"),
        ("portGeographeBusselton4.shp", 55, 1.9, "EPSG:32750"),
    ],
)
def test_published_lines_are_described_and_widened(data, name, points, kilometres, crs):
    path = data / "coast" / "outlines" / name
    facts = describe_outline(path)
    assert (facts["lines"], facts["points"], facts["area"], facts["site_crs"]) == (1, points, 0, crs)
    line = preview_outline(path, crs)
    assert shapely.distance(*line.boundary.geoms) / 1000 == pytest.approx(kilometres, abs=0.05)  # end to end
    drawn = shapely.from_wkb(raw.read(path)[2][0])
    assert facts["length"] == pytest.approx(Geod(ellps="WGS84").geometry_length(drawn), rel=1e-3)
    (bar,) = read_outlines(path, crs, width=10)
    assert shapely.Polygon(bar).area == pytest.approx(10 * facts["length"], rel=0.02)


def test_a_delft3d_polyline_is_named(tmp_path):
    (tmp_path / "pier.ldb").write_text("L1\n 3 2\n0.0 0.0\n9.0 0.0\n0.0 9.0\n")
    with pytest.raises(InputError, match=r"Delft3D polyline.*convert"):
        read_outlines(tmp_path / "pier.ldb")


def test_paper_space_and_dimensions_are_no_structures(tmp_path, caplog):
    caplog.set_level("INFO")
    drawing = ezdxf.new(setup=True)
    drawing.modelspace().add_line((0, 0), (100, 0))
    drawing.modelspace().add_linear_dim((0, 40), (0, 0), (100, 0)).render()
    drawing.modelspace().add_leader([(50, 60), (70, 90)])
    drawing.blocks.new("title").add_circle((0, 0), 10)
    drawing.paperspace().add_blockref("title", (400, 200))
    drawing.paperspace().add_line((0, 297), (420, 297))
    drawing.saveas(tmp_path / "plan.dxf")
    (bar,) = read_outlines(tmp_path / "plan.dxf", width=10)
    assert shapely.Polygon(bar).bounds == pytest.approx((-5, -5, 105, 5))
    assert "notes, points or empty features are passed over" in caplog.text


def test_arcs_and_lines_that_meet_but_for_rounding_make_a_polygon(tmp_path):
    drawing = ezdxf.new()
    drawing.modelspace().add_arc((0, 0), 50, 30, 150)
    drawing.modelspace().add_line((-43.301, 25), (43.301, 25))
    drawing.saveas(tmp_path / "plan.dxf")
    (ring,) = read_outlines(tmp_path / "plan.dxf")
    assert shapely.Polygon(ring).area == pytest.approx(1250 * (2 * np.pi / 3 - 0.75**0.5), rel=2e-3)


def test_a_hatch_and_its_boundary_are_one_structure(tmp_path, caplog):
    caplog.set_level("INFO")
    drawing = ezdxf.new()
    drawing.modelspace().add_circle((0, 0), 20)
    drawing.modelspace().add_hatch().paths.add_polyline_path([(-20, 0, 1), (20, 0, 1)])
    drawing.saveas(tmp_path / "plan.dxf")
    (ring,) = read_outlines(tmp_path / "plan.dxf")
    assert shapely.Polygon(ring).area == pytest.approx(400 * np.pi, rel=2e-3)
    assert "1 repeated polygons" in caplog.text


def test_a_dxf_may_start_with_its_blocks(tmp_path):
    codes = "0 SECTION 2 BLOCKS 0 ENDSEC 0 SECTION 2 ENTITIES 0 CIRCLE 8 0 10 0 20 0 40 20 0 ENDSEC 0 EOF"
    (tmp_path / "plan.dxf").write_text("\n".join(codes.split()))
    assert describe_outline(tmp_path / "plan.dxf")["area"] == pytest.approx(400 * np.pi, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a.gpx", '<?xml version="1.0"?>\n<gpx version="1.1"></gpx>', "GPX"),
        ("a.osm", '<?xml version="1.0"?>\n<osm version="0.6"></osm>', "OpenStreetMap"),
        ("a.json", '{"version": 0.6, "elements": []}', "Overpass"),
        ("a.json", '{"features": [{"geometry": {"rings": []}}]}', "Esri JSON"),
    ],
)
def test_a_map_format_that_is_not_read_is_named(tmp_path, name, text, kind):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{kind}.*convert it"):
        read_outlines(tmp_path / name)
