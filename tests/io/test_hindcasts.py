"""Sea states from NetCDF, laid out as ERA5, Copernicus Marine and CDIP lay them out."""

import numpy as np
import pytest
import xarray

from somice_torch.errors import InputError
from somice_torch.io.record import describe_record, read_record
from somice_torch.study.sea_states import read_sea_states

HEIGHT = np.array([2.6, 1.0, 1.0, 1.0])
DUE = [(0.75, 1, 8, 340), (0.25, 2.6, 8, 340)]


def hindcast(names=("swh", "pp1d", "mwd"), time="valid_time", calendar="standard", **extra):
    """The same seas at each place along the `extra` axes."""
    clock = {time: (time, np.arange(4), {"units": "hours since 2021-03-13", "calendar": calendar})}
    columns = zip(names, (HEIGHT, 8 + 0 * HEIGHT, 340 + 0 * HEIGHT), ("m", "s", "Degree true"), strict=True)
    data = xarray.Dataset({name: (time, values, {"units": unit}) for name, values, unit in columns}, clock)
    return data.expand_dims(extra).transpose(time, ...).copy(deep=True)


def seas(folder, data, **options):
    data.to_netcdf(folder / "waves.nc", format=options.pop("format", None))
    return [tuple(vars(each).values())[1:] for each in read_sea_states(folder / "waves.nc", 5, **options)]


def test_era5_at_one_place_needs_no_position(tmp_path):
    assert seas(tmp_path, hindcast(latitude=[41.0], longitude=[-9.0])) == DUE
    facts = describe_record(tmp_path / "waves.nc")
    assert [facts[name] for name in ("max", "start", "interval")] == [2.6, "2021-03-13T00:00:00", 3600]
    with pytest.raises(InputError, match="sea states"):
        read_record(tmp_path / "waves.nc")


@pytest.mark.parametrize(("latitude", "level", "far"), [(41.1, "INFO", "11.1"), (50, "WARNING", "1000.3")])
def test_a_single_places_distance_and_its_variables_are_told(tmp_path, caplog, latitude, level, far):
    caplog.set_level("INFO")
    assert seas(tmp_path, hindcast(latitude=[41.0], longitude=[-9.0]), point=(-9, latitude)) == DUE
    assert [each.levelname for each in caplog.records if f"[-9, 41], {far} km away" in each.message] == [
        level
    ]
    assert "period is read from pp1d" in caplog.text
    assert "direction is read from mwd" in caplog.text


def test_the_highest_sea_is_named_when_it_is_averaged_away(tmp_path, caplog):
    caplog.set_level("INFO")
    hindcast().to_netcdf(tmp_path / "waves.nc")
    read_sea_states(tmp_path / "waves.nc", 1)
    assert "Its highest, of 2.6 m and 8 s" in caplog.text


def test_the_older_era5_is_unpacked_and_its_two_versions_are_joined(tmp_path):
    data = hindcast(time="time", expver=[1, 5], latitude=[41.0], longitude=[-9.0])
    data = data.where((data.time < 2) == (data.expver == 1))
    data["tp"] = (data.swh * 0 + 0.5).assign_attrs(units="m")  # total precipitation
    for name in data:
        data[name].encoding = {"dtype": "int16", "scale_factor": 0.02, "_FillValue": -32767}
    assert seas(tmp_path, data, format="NETCDF3_64BIT") == DUE


@pytest.mark.parametrize("west", [-10, 350])
def test_a_grid_is_read_at_the_nearest_place_with_waves(tmp_path, west):
    data = hindcast(("VHM0", "VTPK", "VMDR"), "time", latitude=[42.0, 41.0], longitude=west + np.arange(3.0))
    data["VHM0_WW"] = data.VHM0 / 2
    data["VHM0"] = data.VHM0.where((data.latitude == 41) & (data.longitude == west + 1), 7)
    data = data.where(data.longitude < west + 2)  # land
    assert seas(tmp_path, data, point=(-8.1, 41.1)) == DUE
    with pytest.raises(InputError, match=r"4 places.*`point`"):
        seas(tmp_path, data)
    with pytest.raises(InputError, match=r"km away.*`point`"):
        seas(tmp_path, data, point=(41, -9))


def test_a_models_stations_are_known_by_their_standard_names(tmp_path):
    data = hindcast(("a", "b", "c"), "time", "noleap", station=[0, 1])
    data = data.assign(lon=("station", [3.0, 4.0]), lat=("station", [60.0, 60.0]))
    data["a"][:, 0], data["c"][:] = 5, 160
    ends = "significant_height", "period_at_variance_spectral_density_maximum", "to_direction"
    for name, end in zip("abc", ends, strict=True):
        data[name].attrs["standard_name"] = f"sea_surface_wave_{end}"
    assert seas(tmp_path, data, point=(3.9, 60)) == DUE


def test_cdips_flagged_seas_are_left_out_and_counted(tmp_path, caplog):
    data = hindcast(("waveHs", "waveTp", "waveDp"), "waveTime")
    data["waveFlagPrimary"] = "waveTime", np.int8([4, 1, 2, 1])
    data["sstSeaSurfaceTemperature"] = "sstTime", [15.0, 16.0]
    data["sstTime"] = "sstTime", [0, 1], {"units": "seconds since 1970-01-01 00:00:00 UTC"}
    assert seas(tmp_path, data) == [(1, 1, 8, 340)]
    assert "flags 1 heights" in caplog.text


def test_a_mooring_of_copernicus_marine_has_its_waves_at_one_depth(tmp_path):
    data = hindcast(("VHM0", "VTPK", "VPED"), "TIME", DEPTH=[0, 5])
    data = data.where(data.DEPTH == 0).assign_coords(LATITUDE=[54.0] * 4, LONGITUDE=[6.6] * 4)
    data["VPED"][1] = 100
    data["VPED_QC"] = data.VPED.dims, np.where(data.VPED == 100, 4, 1)
    assert seas(tmp_path, data) == DUE


def test_arguments_name_any_variable(tmp_path):
    data = hindcast(("Hoehe", "Periode", "Richtung"))
    with pytest.raises(InputError, match="`column`, among Hoehe, Periode, Richtung"):
        seas(tmp_path, data)
    assert seas(tmp_path, data, column="Hoehe", period_column="Periode", direction_column="Richtung") == DUE
    assert read_record(tmp_path / "waves.nc", column="Hoehe")[1].tolist() == HEIGHT.tolist()


def test_an_ensemble_is_not_averaged(tmp_path):
    data = hindcast(number=[0, 1])
    with pytest.raises(InputError, match="varies along number"):
        seas(tmp_path, data.assign(swh=data.swh + data.number))


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_download_that_broke_off_is_refused(tmp_path, form):
    hindcast().to_netcdf(path := tmp_path / "waves.nc", format=form)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="incomplete NetCDF"):
        read_sea_states(path, 5)
