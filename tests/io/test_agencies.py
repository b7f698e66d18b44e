"""Sea states and levels, laid out as national agencies and sea level archives lay them out."""

from datetime import datetime, timedelta

import pytest

from somice_torch.errors import InputError
from somice_torch.io.record import describe_record, read_record
from somice_torch.study.sea_states import read_sea_states

SPANISH = "Fecha (GMT)\tAltura Signif. del Oleaje(m)\tPeriodo de Pico(s)\tDirecc. Media de Proced.(0=N,90=E)"


def save(folder, header, form, cells):
    """A row for each of the `cells`, an hour apart."""
    times = (datetime(2020, 5, 13) + timedelta(hours=at) for at in range(len(cells)))
    rows = [time.strftime(form).format(cell) for time, cell in zip(times, cells, strict=True)]
    (folder / "record.txt").write_text("\n".join([header, *rows, ""]), "utf-8")
    return folder / "record.txt"


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("AA MM DD HH Hm0 Tp DirM Hm0_V DirM_V DirV", "%Y %m %d %H {} 9.0 250.0 0.4 100.0 90.0"),
        ("%Año %Mes %Día %Hora %Hm0 %Tp %Dm %Qp", "%Y %m %d %H {} 9.0 250.0 1.4"),
        (f"Valor nulo: -9999.9\n{SPANISH}", "%Y %m %d %H\t{}\t9.0\t250.0"),
        ("DateHeure;H13D;HM0;TP;THETAP;THETAM", "%Y-%m-%d %H:%M:%S;1.4;{};9.0;280;250"),
    ],
)
def test_spanish_and_french_tables_give_their_times_and_directions(tmp_path, header, form):
    path = save(tmp_path, header, form, [1.5] * 4)
    (sea,) = read_sea_states(path, 1)
    assert (sea.significant_height, sea.period, sea.direction) == (1.5, 9, 250)
    assert describe_record(path)["end"] == "2020-05-13T03:00:00"


def test_stations_may_follow_each_other_but_not_mix(tmp_path):
    layout = "station_id,time,Hs,Tp", "{},%Y-%m-%d %H:%M,1.5,9"
    assert describe_record(save(tmp_path, *layout, "AAABBB"))["samples"] == 6
    with pytest.raises(InputError, match="mixes the stations A, B"):
        read_sea_states(save(tmp_path, *layout, "ABABAB"), 1)


@pytest.mark.parametrize(
    ("header", "form", "cells", "options"),
    [
        ("# NULL VALUE -99.9999", "%Y/%m/%d %H:%M:%S {} 1 1", [0.1, -99.9999, 0.99, 0.2], {"column": 3}),
        ("Datum;Tijd;Meting;Eenheid", "%d-%m-%Y;%H:%M:%S;{};cm", [10, 99, 20], {}),
        ("# Timezone    : GMT", "%Y%m%d%H%M   {}", [0.1, 0.99, 0.2], {}),
        ("", "%Y,%m,%d,%H,{}", [100, -32767, 990, 200], {"units": "mm"}),
    ],
)
def test_a_gauges_levels_are_in_metres_without_their_fills(tmp_path, header, form, cells, options):
    assert read_record(save(tmp_path, header, form, cells), **options)[1] == pytest.approx([0.1, 0.99, 0.2])


def test_levels_with_no_unit_that_cannot_be_metres_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"span 890.*`units`"):
        read_record(save(tmp_path, "", "%Y,%m,%d,%H,{}", [100, 990, 200]))


@pytest.mark.parametrize(
    ("header", "kind"),
    [("[IDT;*DIF*;A;;20200513]", "DIA"), ("001A Port Land 2020 10000N 020000W 0000 3 00000R MM", "UHSLC")],
)
def test_an_archives_own_format_is_named(tmp_path, header, kind):
    with pytest.raises(InputError, match=f"{kind}.*not read"):
        read_record(save(tmp_path, header, "%Y%m%d%H {}", [1, 2, 3]))
