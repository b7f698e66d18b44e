import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from somice_torch.errors import InputError
from somice_torch.io.text import parse_table, read_text, rows

VALUES = [[1250.5, 20, -0.25], [1300, 21.5, -3], [12345.75, 23, 0.5]]
BODY = "1250.5,20,-0.25\n1300,21.5,-3\n12345.75,23,0.5\n"
CLEAN = "x,y,Sea_Bed (ft)\n" + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(folder, content, **options):
    path = folder / "table.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return parse_table(read_text(path, "bed", **options), "the bed")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.rstrip(),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        ("Höhe über Null\n" + CLEAN).encode("cp1252"),
        ("水深の表\n" + CLEAN).encode("shift-jis"),
        gzip.compress(CLEAN.encode(), mtime=0),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", ",\r\n,,,\r\n", "\n  \n")),
        *(CLEAN.replace(",", mark) for mark in (";", "|", "\t", "\t\t", " ", "   ", " , ")),
        CLEAN.replace(",", "\t").replace("1300", "1300\t"),
        *(EUROPEAN.replace(";", mark) for mark in ";\t "),
        EUROPEAN.replace("1250", "1.250").replace("1300", "1.300").replace("12345", "12.345"),
        EUROPEAN.replace("12345", "12\N{NO-BREAK SPACE}345"),
        CLEAN.replace("1250.5", '"1,250.5"').replace("1300", '"1,300"'),
        "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.splitlines()),
        CLEAN.replace("-", "\N{MINUS SIGN}").replace("20", "\uff12\uff10"),
        CLEAN.replace("-3", "(3)").replace("-0.25", "0.25-"),
        CLEAN.replace("-3", "-3 ft").replace("21.5", "2.15D+01"),
        "sep=,\nSurvey of 2019, part 2,\n3\n\n# by boat\n" + CLEAN + "# end\nEND\n",
        "Place,,Values\nx,y,sea bed\n-,-,ft\n" + BODY,
        "# " + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("\n1300", "\nx,y,Sea_Bed (ft)\n1300"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    table = read(tmp_path, content)
    assert table.values.tolist() == VALUES
    assert (table.names, table.units) == (("x", "y", "sea bed"), ("", "", "ft"))
    assert table.find("depth", "SeaBed") == 2


def test_words_dates_and_gaps_keep_their_rows():
    table = parse_table("when,z,note\n2020-01-02 03:00,n/a,calm sea\n\n2020-01-02 04:00,2,\n", "it")
    assert table.text == {0: ["2020-01-02 03:00", "2020-01-02 04:00"], 2: ["calm sea", ""]}
    np.testing.assert_array_equal(table.values[:, 1], [np.nan, 2])
    assert table.lines.tolist() == [2, 4]


def test_a_long_table_is_read_in_stretches_and_its_faults_keep_their_line(monkeypatch):
    monkeypatch.setattr(rows, "_STRETCH", 5000)
    lines = [f"{at};{at},5" for at in range(3000)]
    lines[1500] = "1500;"
    table = parse_table("\n".join(lines), "it")
    assert np.nansum(table.values[:, 1] - table.values[:, 0]) == 2999 / 2
    lines[2500] = "2500;deep"
    with pytest.raises(InputError, match="'deep' on line 2501"):
        parse_table("\n".join(lines), "it")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("x,y,z\n", "no row of numbers"),
        (b"PK\x03\x04abc", "save the table as CSV"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut or damaged"),
        (gzip.compress(b"1 2\n" * 1000, mtime=0), "is over 0.001 MB"),
        ("1 2\n" * 1000, "is over 0.001 MB"),
        (CLEAN.replace("1250.5", "about 1250"), "'about 1250' on line 2"),
        (CLEAN.replace("-0.25", "#DIV/0!"), "on line 2"),
        (CLEAN.replace("-3", "inf"), "'inf' on line 3"),
        (CLEAN.replace("-3", "-3,5"), "line 3 .* 4 cells"),
        (CLEAN + "Total,1,2\n", "'Total' on line 5"),
        (CLEAN[:-6], "cut short"),
        (BODY.replace(",", " ").replace("21.5", ""), "line 2 .* 2 cells"),
        ("1.250;0,5\n1.300;0,25\n", "could be 1.25 or 1250"),
        ('"1,250",2\n"1,300",3\n', "could be 1.25 or 1250"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, most_bytes=1000)


@settings(max_examples=300)
@given(
    st.sampled_from([CLEAN, EUROPEAN, BODY.replace(",", " ")]),
    st.integers(0, len(CLEAN)),
    st.integers(0, len(CLEAN)),
    st.binary(max_size=6) | st.text('0123.,;-e"(# \t\n').map(str.encode),
)
def test_a_garbled_table_gives_a_table_or_our_own_error(tmp_path_factory, clean, start, lost, noise):
    try:
        content = clean[:start].encode() + noise + clean[start + lost :].encode()
        table = read(tmp_path_factory.getbasetemp(), content)
    except InputError:
        return
    assert table.values.shape == (len(table.lines), len(table.names))
    assert not np.isinf(table.values).any()
    assert all(len(cells) == len(table.lines) for cells in table.text.values())


def test_a_label_that_looks_like_a_huge_number_is_a_word():
    table = parse_table("z,profile\n1,4d01352\n2,4d01353\n3,4d01353A\n", "it")
    assert table.text == {1: ["4d01352", "4d01353", "4d01353A"]}
