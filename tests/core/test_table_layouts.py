"""Layouts, formats and spellings of tables, each beside the value that a reader would see."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import InputError
from quantimap.core.tables.depth_cells import read_depths
from quantimap.core.tables.numbers import read_column
from quantimap.core.tables.points import TablePoints
from quantimap.core.tables.sample_table import read_sample_table
from support.workbooks import Formatted, write_workbook

XLS = Path(__file__).with_name("workbooks") / "laboratory.xls"


def values(table):
    return {field.name: field.values for field in table.fields}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "lab.csv").write_text(text, encoding="utf-8")
        return read_sample_table(tmp_path / "lab.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Longitude (°W),Latitude (°S)\n70.5,33.25", (-70.5, -33.25)),
        ("lon_W,lat_N\n70.5,33.25", (-70.5, 33.25)),
        ("Long °E,Lat °S\n150,33.25", (150, -33.25)),
        ("Longitude West,Latitude South\n-70.5,-33.25", (-70.5, -33.25)),
        ("Longitud (ºO);Latitud (ºS)\n70,500;33,250", (-70.5, -33.25)),
        ("Länge (°O),Breite (°N)\n9.5,51", (9.5, 51)),
        ("lon,lat\n°W,°S\n70.5,33.25", (-70.5, -33.25)),
        ("lat,NS,lon,EW\n33.25,S,70.5,W", (-70.5, -33.25)),
        ("Lon (W),Lat (S)\n70°30',33°15'N", (-70.5, 33.25)),
        ("Lon (E/W),Lat (N/S)\n70.5,33.25", (70.5, 33.25)),
        ("Lon (d m s),Lat (d m s)\n70 30 0,33 15 0", (70.5, 33.25)),
        ("lon,lat,S\n70.5,33.25,4", (70.5, 33.25)),
    ],
)
def test_south_and_west_are_negative_wherever_they_are_said(read, text, expected):
    assert tuple(read(text).xy[0]) == expected


def test_a_southern_column_of_both_signs_is_refused(read):
    with pytest.raises(InputError, match="both positive and negative"):
        read("lon,lat (S)\n30,0.5\n30,-0.5")


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        (Formatted(51.255 / 24, "[h]\\°mm\\'ss\\\""), 51.255),
        (Formatted(51.2551 / 24, '[hh]"° "mm"\' "ss.00'), 51.2551),
        (Formatted(51.2551 / 24, "[h]:mm:ss"), 51.2551),
        (Formatted(51.255 / 24, "h:mm:ss"), 51.255),
        (Formatted(51.255 / 24, "[h]°mm\\'ss\\\"\\S"), -51.255),
        (Formatted(511518, "00°00\\'00\\\""), 51.255),
        (Formatted(-51.255, '0.000"°N";0.000"°S"'), -51.255),
        (Formatted(-51.255, "0.000°"), -51.255),
    ],
)
def test_an_angle_is_what_its_format_shows(tmp_path, cell, expected):
    path = write_workbook(tmp_path / "a.xlsx", {"S": [["lon", "lat"], [9, cell]]})
    assert read_sample_table(path).xy[0, 1] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("value", "code", "expected"),
    [
        (0.3, '[<0.5]"<0.5";0.0', "<0.5"),
        (0.7, '[<0.5]"<0.5";0.0', 0.7),
        (0.5, '[Red]"< "General', "<0.5"),
        (-2, '0.0;"<"0.0', "<2"),
        (-2, "0.0;[Red](0.0)", -2),
        (0, '0.0;-0.0;"n.d."', "n.d."),
        (0, '_(* #,##0_);_(* (#,##0);_(* "-"_)', 0),
        (21.5, '0.0" °C"', 21.5),
        (0.00012, "0.00E+00", 0.00012),
    ],
)
def test_a_format_can_make_a_limit_but_no_other_number(tmp_path, value, code, expected):
    rows = [["x", "y", "v"], [1, 2, Formatted(value, code)]]
    table = read_sample_table(write_workbook(tmp_path / "a.xlsx", {"S": rows}))
    assert values(table)["v"] == (expected,)


@pytest.mark.parametrize(
    "header",
    [
        "Site,X,Y,Clay,,Sand,\n,,,top,sub,top,sub",
        ",,,Clay,,Sand,\nSite,X,Y,top,sub,top,sub",
        "Site,X,Y,Clay,Clay,Sand,Sand\nSite,X,Y,top,sub,top,sub",
        "Survey of 2024\nSite,Position,,Clay,,Sand,\n,X,Y,top,sub,top,sub\n,m,m,%,%,%,%",
    ],
)
def test_both_rows_of_a_header_make_the_name(read, header):
    table = read(f"{header}\na,1,2,3,4,5,6")
    assert list(values(table)) == ["Site", "X", "Y", "Clay top", "Clay sub", "Sand top", "Sand sub"]
    assert values(table)["Sand top"] == (5,)


def test_years_are_names_but_a_title_and_units_are_not(read):
    assert "pH 2020" in values(read("x,y,pH,,C,\n,,2010,2020,2010,2020\n1,2,3,4,5,6"))
    assert "0-10" in values(read("Carbon by depth\nx,y,0-10,10-30\n1,2,3,4"))
    assert list(values(read("x,y,Zn,Cu\nm,m,ppm,ppm\n1,2,3,4"))) == ["x", "y", "Zn", "Cu"]


@pytest.mark.parametrize(
    "ending",
    [
        "Mean (n=9),5,5,5\nStd. dev.,2,2,2",
        "Média,5,5,5\nSigned by the analyst",
        "Mittelwert:,5,5,5\nMethod,ISO,,",
    ],
)
def test_summaries_are_no_samples(read, ending):
    rows = [f"s{i},{i},{i},{i}" for i in range(1, 10)]
    table = read("\n".join(["id,x,y,v", *rows[:4], "Subtotal,10,10,10", *rows[4:], ending]))
    assert values(table)["v"] == tuple(range(1, 10))


def test_a_table_as_points_keeps_rows_without_a_place_but_not_their_remarks(tmp_path):
    (tmp_path / "a.csv").write_text("id,x,y,Höhe\na,1,2,3\nb,,,4\nSigned,,,Smith", "utf-8")
    points = TablePoints.open(tmp_path / "a.csv").read()
    assert np.isnan(points.xy[1:]).all()
    for name in ("Höhe", " HÖHE", "HÃ¶he", "Field4"):
        assert points.column(name) == [3, 4, None]


def test_a_table_without_coordinates_or_a_header_loses_no_row(tmp_path):
    (tmp_path / "a.csv").write_text("A,0,10,6.5\nA,10,30,7")
    table = TablePoints.open(tmp_path / "a.csv", wanted=["field_4"]).table
    assert values(table)["field_4"] == (6.5, 7)


def test_an_xls_workbook_is_read_as_shown_with_its_formulas_results():
    assert values(read_sample_table(XLS)) == {
        "site": ("Łąka", "Łąka"),
        "lon": (9.25, 9.25),
        "lat": (47.5, 47.5),
        "Cd": ("<0.5", "-1.23"),
        "clay": (7, 12.5),
        "doubled": (-2.46, 100000),
        "remark": ("a" * 5000 + "ż" * 2000, "é" * 5000),
    }


@given(st.integers(0, XLS.stat().st_size - 1), st.integers(0, 255), st.booleans())
def test_a_damaged_xls_gives_a_table_or_a_message(tmp_path_factory, place, byte, cut):
    data, path = XLS.read_bytes(), tmp_path_factory.getbasetemp() / "any.xls"
    path.write_bytes(data[:place] + bytes([byte]) + (b"" if cut else data[place + 1 :]))
    try:
        table = read_sample_table(path)
    except InputError:
        return
    assert len(table.xy) in (1, 2)


def test_an_ods_workbook_is_read_as_shown(tmp_path):
    def cell(shown, kind="string", value="", more=""):
        key = {"time": "time-value"}.get(kind, "value")
        own = f'office:value-type="{kind}" office:{key}="{value}" {more}'
        return f"<table:table-cell {own}><text:p>{shown}</text:p></table:table-cell>"

    note = "<office:annotation><text:p>Ask</text:p></office:annotation><text:p>Cd"
    down = 'table:number-rows-spanned="2"'
    rows = [
        "".join(map(cell, ["lon", "lat", "Cd", "clay", "a", "b"])).replace("<text:p>Cd", note),
        cell("9,25", "float", 9.25, down)
        + cell("47°30'", "time", "PT47H30M00S", down)
        + cell("&lt;0,3", "float", 0.25)
        + cell("7%", "percentage", 0.07)
        + cell("1", "float", 1, 'table:number-columns-repeated="2"'),
        '<table:covered-table-cell table:number-columns-repeated="2"/>'
        + cell("1,2", "float", 1.234),
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    body += '<table:table-row table:number-rows-repeated="1048570"/>'
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        sheet = f'<table:table table:name="S">{body}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
    assert values(read_sample_table(tmp_path / "a.ods")) == {
        "lon": (9.25, 9.25),
        "lat": (47.5, 47.5),
        "Cd": ("<0.25", "1.234"),
        "clay": (7, None),
        "a": (1, None),
        "b": (1, None),
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0-15 cm", (0, 15, "cm")),
        ("15cm – 30cm", (15, 30, "cm")),
        ("0,2 to 0,45 m", (0.2, 0.45, "m")),
        ("50 cm - 1 m", (0.5, 1, "m")),
        ('0-6"', (0, 6, "in")),
        ("-10--25", (-10, -25, "")),
        ("60-100+", (60, 100, "")),
        ("60+ cm", (60, np.nan, "cm")),
        ("2024-05-15", None),
    ],
)
def test_depths_in_one_cell(text, expected):
    depths = read_depths(text)
    np.testing.assert_equal(depths and tuple(depths), expected)


def test_a_column_of_depth_intervals_gets_a_top_and_a_bottom(read):
    table = values(read("x,y,Depth,plot\n1,2,0-15 cm,1-2\n1,2,15–30 cm,1-3\n1,2,,1-4"))
    assert list(table)[4:] == ["Depth_top", "Depth_bottom"]
    assert (table["Depth_top"], table["Depth_bottom"]) == ((0, 15, None), (15, 30, None))


def test_a_guarded_formula_reads_back_as_it_was(read):
    assert values(read("x,y,'=1+1\n1,2,'@home"))["=1+1"] == ("@home",)


@given(st.lists(st.from_regex(r"-?[0-9]{1,4}([.,][0-9]{1,4})?(e-?[0-9])?", fullmatch=True)))
def test_numbers_read_at_once_equal_those_read_one_by_one(cells):
    def read(cells):
        try:
            return read_column(cells, "v").values.tolist()
        except InputError:
            return None

    np.testing.assert_equal(read(cells), read([f" {cell}" for cell in cells]))
