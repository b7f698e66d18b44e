from datetime import datetime, timedelta

import numpy as np
import pytest

from somice_torch.errors import InputError
from somice_torch.io.record import describe_record
from somice_torch.study.sea_states import read_sea_states

STANDARD = "#YY  MM DD hh mm WDIR WVHT   DPD   APD MWD\n#yr  mo dy hr mn degT    m   sec   sec deg\n"
SEAS = [(1.0, 8.0, 99)] * 5 + [(3.0, 14.0, 355), (3.0, 14.0, 5)] * 2 + [(2.0, 6.0, 180)]
FREQUENCY = np.array([0.02, 0.05, 0.08, 0.1, 0.125, 0.2, 0.4])
DENSITY = np.array([0, 0, 1.0, 4.0, 2.0, 0, 0])


def save(folder, header, rows, form="%Y %m %d %H %M "):
    moments = (datetime(2019, 8, 1) + timedelta(hours=at) for at in range(len(rows)))
    lines = (moment.strftime(form) + row + "\n" for moment, row in zip(moments, rows, strict=True))
    (folder / "buoy.txt").write_text(header + "".join(lines))
    return folder / "buoy.txt"


def figures(states):
    return [
        (each.weight, each.significant_height, each.period, round(each.direction) % 360) for each in states
    ]


def standard(folder):
    rows = [f"231 {h:.2f} {t:.2f} 99.00 {d}" for h, t, d in SEAS]
    return save(folder, STANDARD, [*rows, "231 99.00 99.00 99.00 999", "MM MM MM MM MM"])


def test_distinct_seas_are_found_with_their_shares(tmp_path):
    due = [(0.5, 1, 8, 99), (0.4, 3, 14, 0), (0.1, 2, 6, 180)]
    assert figures(read_sea_states(standard(tmp_path), 3)) == due
    rows = [f"{100 * h};{t};{d}".replace(".", ",") for h, t, d in SEAS]
    path = save(tmp_path, "Time;Hs (cm);Tp (s);Dir\n", rows, "%d.%m.%Y %H:%M;")
    assert figures(read_sea_states(path, 3)) == due
    assert len(read_sea_states(path, 100)) == 4


def test_waves_that_cannot_come_in_are_left_out(tmp_path, caplog):
    assert figures(read_sea_states(standard(tmp_path), 1, sector=(270, 90))) == [(1, 3, 14, 0)]
    assert "left out: 6 rows, with 60 % of the time and 20 % of the energy" in caplog.text
    with pytest.raises(InputError, match="`sector`"):
        read_sea_states(standard(tmp_path), 1, sector=(200, 300))


@pytest.mark.parametrize("layout", ["archive", "before 1999", "real time"])
def test_a_spectrum_gives_its_height_and_its_peak(tmp_path, layout):
    header, form = " ".join(f"{f:.4f}"[1:] for f in FREQUENCY) + "\n", "%Y %m %d %H %M "
    rows = [" ".join(f"{s:.2f}" for s in row) for row in (DENSITY, DENSITY * 0 + 999, DENSITY)]
    if layout == "real time":
        header = "#YY  MM DD hh mm Sep_Freq  < spec_1 (freq_1) spec_2 (freq_2) spec_3 (freq_3) ... >\n"
        pairs = (zip(row.split(), FREQUENCY, strict=True) for row in rows)
        rows = ["9.999 " + " ".join(f"{s} ({f:.3f})" for s, f in row) for row in pairs]
    elif layout == "archive":
        header = "#YY  MM DD hh mm " + header
    else:
        header, form = "YY MM DD hh " + header, "%y %m %d %H "
    (sea,) = read_sea_states(save(tmp_path, header, rows, form), 5)
    variance = 1 * 0.025 + 4 * 0.0225 + 2 * 0.05
    assert sea.significant_height == pytest.approx(4 * variance**0.5, rel=1e-3)
    assert (sea.period, sea.direction) == (10, None)
    assert describe_record(tmp_path / "buoy.txt")["samples"] == 2


def test_a_time_series_is_no_climate(tmp_path):
    with pytest.raises(InputError, match="`read_record`"):
        read_sea_states(save(tmp_path, "", ["0.5", "0.25"]), 3)


@pytest.mark.parametrize("count", [1, 5, 20])
def test_a_published_month_keeps_its_energy_and_its_flux(data, count):
    path = data / "waves" / "46097h201908qc.txt"
    height, period = np.loadtxt(path, usecols=(8, 9)).T
    height, period = height[height < 99], period[height < 99]
    weights, heights, periods, _ = np.transpose(figures(read_sea_states(path, count)))
    assert len(weights) == count
    assert [weights.sum(), weights @ heights**2, weights @ (heights**2 * periods)] == pytest.approx(
        [1, np.mean(height**2), np.mean(height**2 * period)], rel=1e-3
    )


def seas(folder, text, count=None, **options):
    """Each one's weight, height, period and direction."""
    (folder / "seas.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    return [tuple(vars(each).values())[1:] for each in read_sea_states(folder / "seas.csv", count, **options)]


def test_weights_are_used_and_no_column_is_taken_for_the_time(tmp_path):
    ((_, height, _, _),) = seas(tmp_path, ",Hm0,Tp,weights\n0,0.5,14,0.9\n1,1.0,16,0.09\n2,3.0,18,0.01\n", 1)
    assert height == pytest.approx(0.405**0.5, abs=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "weight",
        "Probability",
        "Occurrence (%)",
        "% of time",
        "Time (%)",
        "Count",
        "N",
        "Hours",
        "Hours/year",
        "Frequency",
    ],
)
@pytest.mark.parametrize("form", ["{w},{h},{t}", "{h},{t},{w}"])
def test_each_name_for_a_weight_is_known(tmp_path, name, form):
    rows = [(name, "Hs", "Tp"), (10, 3, 12), (30, 2, 10), (60, 1, 8)]
    text = "\n".join(form.format(w=w, h=h, t=t) for w, h, t in rows)
    assert seas(tmp_path, text) == [(0.6, 1, 8, None), (0.3, 2, 10, None), (0.1, 3, 12, None)]


@pytest.mark.parametrize("first", [None, "Case", "Return period (years)", "n", "Exceedance probability"])
def test_a_short_list_with_no_times_is_run_whole_with_equal_weights(tmp_path, first, caplog):
    due = [(h, t, 0) for h in (1, 0.5) for t in (20, 16, 12)]
    labels = range(6) if first == "n" else (1, 2, 5, 10, 50, 100)
    rows = [(first, "Hs", "Tp", "Dir"), *((label, *sea) for label, sea in zip(labels, due, strict=True))]
    text = "\n".join(",".join(map(str, row[first is None :])) for row in rows)
    assert seas(tmp_path, text, None) == [(0.1667, *sea) for sea in due]
    assert ("equally likely" in caplog.text) == (first is not None)
    assert len(seas(tmp_path, text, 5)) == 5


@pytest.mark.parametrize("gap", ["", "NaN", "n/a"])
def test_a_list_that_starts_with_a_gap_is_no_scatter_table(tmp_path, gap):
    assert seas(tmp_path, f"Hs,Tp,Dir\n{gap},8,90\n1,9,270\n") == [(1, 1, 9, 270)]


def test_one_row_is_a_climate(tmp_path):
    assert seas(tmp_path, "Name,Hs,Tp,Direction\nstorm,2.5,11,WNW\n") == [(1, 2.5, 11, 292.5)]


@pytest.mark.parametrize(
    "text",
    [
        "Hs\\Tp,7,9\n0.5,60,10\n1.5,,30\n",
        "Hs (m) / Tp (s);6-8;8-10;Total\n0-1;0,6;0,1;0,7\n1-2;-;0,3;0,3\nTotal;0,6;0,4;1\n",
        "Hs \\ Tp   7   9\n0.5  60%  10%\n1.5  0%  30%\n",
        "Tp/Hs\t0.5\t1.5\n7\t6\t0\n9\t1\t3\n",
        "Hs/Tp\t0.5\t1.5\n7\t6\t0\n9\t1\t3\n",
        "Hs/Tp,7.0E+00,9.0E+00\n5.0E-01,6,1\n1.5E+00,0,3\n",
        "Hs (cm)\\Tp,7,9\n50,6,1\n150,0,3\n",
        'Scatter of Hs against Tp, 1990 to 2020\n,"(6, 8]","(8, 10]"\n"(0.0, 1.0]",6,1\n"(1.0, 2.0]",0,3\n',
        "HS/TP,6-8 | 60%,8-10 | 40%\n01.0-02.0 | 30%,0,30\n00.0-01.0 | 70%,60,10\n",
        "Hs,Tp,Occurrence,Year\n0.0-1.0,6-8,60%,2020\n0.0-1.0,8-10,10%,2020\n1.0-2.0,8-10,30%,2020\n",
        "Hs,Tp,count,percent\n0.5,7,6,60\n0.5,9,1,10\n1.5,7,0,0\n1.5,9,3,30\n",
    ],
)
def test_each_layout_of_a_scatter_table_gives_its_cells(tmp_path, text):
    assert seas(tmp_path, text) == [(0.6, 0.5, 7, None), (0.3, 1.5, 9, None), (0.1, 0.5, 9, None)]


@pytest.mark.parametrize(
    ("name", "ratio"), [("Tz", 1.286), ("Te", 1.107), ("Tm01", 1.199), ("Peak period", 1)]
)
def test_a_mean_period_becomes_the_peaks(tmp_path, name, ratio):
    for text in f"Hs,{name}\n1,10\n", f"Hs\\{name},10,12\n1,5,0\n":
        assert seas(tmp_path, text)[0][2] == pytest.approx(10 * ratio)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *(
            (name, 270)
            for name in ("Peak Direction", "Wave Dir", "Dp (deg)", "waveDp", "mean_wave_direction_0")
        ),
        ("Dir", -90),
        ("Dir", "W"),
        ("Dir (rad)", 1.5 * np.pi),
        ("Direction (to)", 90),
        ("sea_surface_wave_to_direction", 90),
    ],
)
def test_each_way_to_write_a_direction_gives_the_same_bearing(tmp_path, name, cell):
    text = f"Wind Direction,Sig. Wave Height,Peak Period,{name}\n10,1,8,{cell}\n"
    assert seas(tmp_path, text) == [(1, 1, 8, 270)]


def test_arguments_name_any_column(tmp_path):
    named = {
        "column": "Höhe",
        "period_column": "Periode",
        "direction_column": "Richtung",
        "weight_column": "Teil",
    }
    rows, due = "3;1;8;270\n1;2;9;300\n", [(0.75, 1, 8, 270), (0.25, 2, 9, 300)]
    assert seas(tmp_path, "Teil;Höhe;Periode;Richtung\n" + rows, **named) == due
    assert seas(tmp_path, rows, **dict(zip(named, (2, 3, 4, 1), strict=True))) == due


@pytest.mark.parametrize("gap", [-99.9, -99, -999, -9999, 999, -1])
def test_a_fill_value_is_no_direction(tmp_path, gap, caplog):
    path = save(
        tmp_path, "Date/Time,Hs,Tp,Peak Direction\n", [f"1,8,{d}" for d in (200, gap, 200, 200)], "%F %R,"
    )
    assert figures(read_sea_states(path, 5)) == [(1, 1, 8, 200)]
    assert "directions are copied from like seas: 1 rows, with 25 % of the time" in caplog.text


@pytest.mark.parametrize(
    ("storm", "period", "said"),
    [
        ("3.00 12.00 9.00 MM", 12, "990 rows, with 99 % of the time and 100 % of the energy"),
        ("3.00 MM 9.00 270", 9 * 1.286, "In 990 rows of the wave record, the period is taken as 1.286 times"),
        ("3.00 MM MM MM", 8, "periods are copied from seas of like height: 990 rows"),
    ],
)
def test_a_row_that_lacks_a_period_or_a_direction_keeps_its_energy(tmp_path, caplog, storm, period, said):
    path = save(tmp_path, STANDARD, ["231 0.50 8.00 6.00 270"] * 10 + [f"231 {storm}"] * 990)
    assert figures(read_sea_states(path, 2)) == [
        (0.99, 3, pytest.approx(period, abs=0.01), 270),
        (0.01, 0.5, 8, 270),
    ]
    assert said in caplog.text


def test_a_gap_is_filled_from_a_sea_of_like_height(tmp_path):
    rows = ["0 1.0 6 5 90", "0 3.0 MM MM MM", "0 1.0 MM MM MM", "0 3.0 14 9 300"]
    assert figures(read_sea_states(save(tmp_path, STANDARD, rows), 5)) == [(0.5, 3, 14, 300), (0.5, 1, 6, 90)]


def test_calms_gaps_and_repeats_are_counted(tmp_path, caplog):
    assert seas(tmp_path, "time,Hs,Tp\n0,1,8\n1,0,0\n2,1,8\n2,5,8\n3,1,8\n4,,\n") == [(1, 1, 8, None)]
    for said in "Calms are left out: 1 rows, with 25 %", "no value at 1 of its 6", "repeats a time in 1":
        assert said in caplog.text


@pytest.mark.parametrize("early", [2, 8])
@pytest.mark.parametrize("last", ["VIS", "VIS  TIDE"])
def test_ndbc_rows_may_gain_a_tide_part_way(tmp_path, early, last):
    rows = [f"1.50 8.33 6.00 270 99.0{' 99.00' * (at >= early)}" for at in range(10)]
    path = save(tmp_path, f"YYYY MM DD hh WVHT DPD APD MWD {last}\n", rows, "%Y %m %d %H ")
    assert figures(read_sea_states(path, 5)) == [(1, 1.5, 8.33, 270)]
    assert describe_record(path)["samples"] == 10


@pytest.mark.parametrize("value", ["63", "0.63", "136"])
def test_ndbcs_directional_coefficients_are_no_spectra(tmp_path, value):
    archive = "#YY MM DD hh mm " + " ".join(map(str, FREQUENCY)) + "\n", " ".join([value] * 7)
    live = (
        "#YY MM DD hh mm r1_1 (freq_1) r1_2 (freq_2) ... >\n",
        " ".join(f"{value} ({f})" for f in FREQUENCY),
    )
    for header, row in archive, live:
        with pytest.raises(InputError, match="swr1"):
            read_sea_states(save(tmp_path, header, [row] * 3), 1)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (
            "Hs,Tp,count,percent\n1,8,1,0.9\n2,9,9,0.1\n",
            {},
            "`weight_column` to one of count, percent",
        ),
        ("Hs,Tp,weight\n1,8,-1\n2,9,2\n", {}, "zero or more"),
        ("Hs,Tp\n1,8\n2,9\n", {"start": 1}, "no times"),
        ("Hs,Tp\n1,8\n2,9\n", {"direction_column": "Dp"}, "`direction_column`=Dp is none of"),
        ("Hs,Dir\n1,8\n2,9\n", {}, "`period_column`"),
        ("Hs,Tp,Dir\nabout 1,8,90\n1,9,0\n2,9,0\n", {}, "line 2"),
        ("Hs/Tp,,9,11\n0.5,6,1,0\n1.5,3,0,0\n", {}, "no whole scatter table"),
        ("Hs/Tp,7,9\n0.5,6,1\n,3,0\n2.5,0,1\n", {}, "no whole scatter table"),
        ("Hs,Tp\n150,8\n200,9\n", {}, "`units`"),
        ("Hs/Tp 7 9\n0.5 6 1\n1.5 3\n", {}, "line 3 .* a cell for each bin"),
    ],
)
def test_what_is_left_open_is_refused_with_its_argument(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        seas(tmp_path, text, **options)


@pytest.mark.parametrize(
    "header",
    [
        "Hs (Hm0)(m),Tz (Tm)(s),Tp (s),Dirp (degrees)",
        "Significant wave height (Hm0) (m),Average (zero crossing) wave period (s),"
        "Dominant (peak) wave period (s),Dominant (peak) wave direction (degrees)",
        "Hsig (m),    Tz (s),    Tp (s),    Dir (deg, TN)",
    ],
    ids=["Channel Coast", "Cefas", "a comma in brackets"],
)
def test_a_name_may_hold_remarks_in_brackets(tmp_path, header):
    assert seas(tmp_path, f"{header}\n2,5,9,270\n1,10,,200\n") == [(0.5, 2, 9, 270), (0.5, 1, 12.86, 200)]


def test_the_unit_is_found_in_any_bracket_and_a_swell_is_not_the_whole_sea(tmp_path):
    assert seas(tmp_path, "Hs (swell) (m),Hs (Hm0) (ft),Tp\n1,10,9\n") == [(1, 3.048, 9, None)]


def test_a_peak_frequency_gives_the_period_before_any_mean_does(tmp_path):
    assert seas(tmp_path, "hs,t02,fp,dir\n2,5,0.0625,270\n0,0,0,0\n") == [(1, 2, 16, 270)]
    assert seas(tmp_path, "hs,tp,fp\n2,5,0.0625\n", period_column="fp") == [(1, 2, 16, None)]


@pytest.mark.parametrize(("name", "due"), [("Pdir", 270), ("dir_from", 90)])
def test_nora3_gives_where_its_waves_go(tmp_path, name, due):
    path = save(tmp_path, f"#NORA3_wave_sub;LONGITUDE:1.3\ntime,{name},hs,tp\n", ["90,1,8"] * 2, "%F %T,")
    assert figures(read_sea_states(path, 5)) == [(1, 1, 8, due)]


def test_the_seas_that_meds_rejects_are_left_out_and_counted(tmp_path, caplog):
    rows = ["1,1.5,8.0", "4,97.0,8.0", "3,5.0,8.0", "6,1.5,8.0"]
    path = save(tmp_path, "STN_ID,DATE,Q_FLAG,VCAR,VTPK,\n", rows, "C1,%m/13/%Y %R,")
    assert [(each.significant_height, each.period) for each in read_sea_states(path, 5)] == [(1.5, 8)]
    assert "flags 2 heights" in caplog.text


def test_flags_of_an_unknown_scheme_are_said_to_be_unused(tmp_path, caplog):
    path = save(tmp_path, "time,Flag,Hs,Tp,Dir\n", ["0,1,8,90", "4,2,8,90"], "%F %T,")
    assert len(read_sea_states(path, 5)) == 2
    assert "column flag is not applied" in caplog.text


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Hm0 = 1.5\nTp = 8\nmainang = 260\n", "XBeach"),
        ("Port:  P000\nSite:  Here\n 1) 2001/01/01 00:00:00  1.250M  0.100M \n", "BODC"),
        ("//Notes\n\nCruise\tStation\tDay\tLevel\nsome\tone\t1\t0.5\n\t\t2\t0.6\n", "Ocean Data View"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, text, name):
    with pytest.raises(InputError, match=f"{name}.*not read"):
        seas(tmp_path, text)
