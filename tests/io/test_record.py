import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somice_torch.errors import InputError
from somice_torch.io.record import read_record

TIME, HEIGHT = [0, 1.5, 3, 4.5], [0, 0.25, -0.5, 0.1]
CLEAN = "0,0\n1.5,0.25\n3,-0.5\n4.5,0.1\n"


def read(folder, content):
    path = folder / "record.CSV"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_record(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("Zeit,Höhe\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n,,\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", "\t\t"),
        CLEAN.replace("-", "\N{MINUS SIGN}"),
        *(CLEAN.replace(",", mark).replace(".", ",") for mark in ";\t "),
        '"t","eta"\n"0","0"\n"1,5","0,25"\n"3","-0,5"\n"4,5","0,1"\n',
        "2011 survey, buoy 4\n\ntime (s),eta (m)\n" + CLEAN + "# end\n",
        "time (min);eta [cm]\n0;0\n0.025;25\n0.05;-50\n0.075;10\n",
        "t_ms eta_mm\n1e3 0\n2500 250\n4000 -500\n5500 100\n",
        "\n".join(reversed(CLEAN.split())),
        "2011-03-11 23:59:58,0\n2011-03-11 23:59:59.5,.25\n"
        "2011/03/12 00:00:01,-.5\n2011-03-12T00:00:02.5Z,.1",
    ],
)
def test_a_record_reads_the_same_however_it_was_saved(tmp_path, content, caplog):
    assert np.allclose(read(tmp_path, content), [TIME, HEIGHT], atol=1e-6)
    assert not caplog.records


def test_gaps_and_repeats_are_left_out_and_counted(tmp_path, caplog):
    time, height = read(tmp_path, "0,1\n1,2\n1,7\n2,3\n3,\n4,NaN\n5,-9999\n6,99.00\n7,-\n8,4\n")
    assert (time.tolist(), height.tolist()) == ([0, 1, 2, 8], [1, 2, 3, 4])
    assert all(said in caplog.text for said in ("at 5 of its 10", "longest is 6 s", "repeats a time in 1"))


def test_99_centimetres_is_a_height(tmp_path):
    assert read(tmp_path, "t,eta (cm)\n0,99\n1,9999\n2,0\n")[1].tolist() == [0.99, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no row"),
        ("0\n1\n2\n", "fewer than two valid"),
        ("0,1,2\n1,1,2\n", "line 1 .* two columns"),
        (CLEAN + "6,high\n", "line 5"),
        (CLEAN + "6,inf\n", "line 5"),
        ("0.1,0\n-0.2,1\n0.3,2\n", "time in the first column"),
    ],
)
def test_what_is_no_record_is_refused_by_name(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(CLEAN)), st.binary(max_size=6) | st.text('0123.,;-e" \t\n').map(str.encode))
def test_a_garbled_file_gives_a_usable_record_or_our_own_error(tmp_path_factory, place, noise):
    try:
        clean = CLEAN.encode()
        time, height = read(tmp_path_factory.getbasetemp(), clean[:place] + noise + clean[place:])
    except InputError:
        return
    assert (np.diff(time) > 0).all()
    assert np.isfinite([time, height]).all()
