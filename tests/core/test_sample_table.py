import csv
import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantimap.core import InputError
from quantimap.core.tables.coordinates import coordinate_pairs, read_angle
from quantimap.core.tables.encoding import decode
from quantimap.core.tables.sample_table import read_sample_table
from support.shared import DATA, needs_shared
from support.workbooks import Formatted, write_workbook

NAMES = ["Sample", "X", "Y", "pH", "Cd", "Zinc", "Place"]
UNITS = ["", "m", "m", "", "µg/kg", "mg/kg", ""]
ROWS = [
    ["007", 181072.5, 333611, 6.5, "<0.5", 1022, "Müller's field, north"],
    ["008", 181025.25, 333558, 7.125, 1.25, None, 'Forêt; "old"'],
    ["009", 181165, 333537, 5, ">100", 640, "Überau"],
]
EXPECTED = {
    "Sample": ("text", ("007", "008", "009")),
    "X": ("real", (181072.5, 181025.25, 181165.0)),
    "Y": ("integer", (333611, 333558, 333537)),
    "pH": ("real", (6.5, 7.125, 5.0)),
    "Cd": ("text", ("<0.5", "1.25", ">100")),
    "Zinc": ("integer", (1022, None, 640)),
    "Place": ("text", tuple(row[-1] for row in ROWS)),
}
UNTIDY = [
    ["Soil survey, 2024"],
    ["Client:", "Water board"],
    [],
    NAMES,
    UNITS,
    ROWS[0],
    [],
    *ROWS[1:],
]


def as_csv(rows, separator=",", decimal=".", ending="\r\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(
        [["" if cell is None else str(cell).replace(".", decimal) for cell in row] for row in rows]
    )
    return text.getvalue()


def contents(table):
    return {field.name: (field.kind, field.values) for field in table.fields}


def warnings(table):
    return " ".join(note.text for note in table.notes if note.warning)


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "lab.csv").write_bytes(text.encode(saved_as))
        return read_sample_table(tmp_path / "lab.csv", **options)

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman", "cp850"]
)
@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("decimal", ".,")
def test_every_encoding_separator_and_decimal_style_gives_one_table(
    read, encoding, separator, decimal
):
    for rows in ([NAMES, *ROWS], UNTIDY):
        table = read(as_csv(rows, separator, decimal), encoding)
        assert contents(table) == EXPECTED
        assert table.xy.tolist() == [row[1:3] for row in ROWS]
        assert table.dropped == 0
    assert [field.unit for field in table.fields] == UNITS


def test_a_workbook_gives_the_same_table(tmp_path):
    sheets = {"Cover": [["Report"]], "Old": [NAMES, ROWS[0]], "Results": UNTIDY}
    table = read_sample_table(write_workbook(tmp_path / "lab.xlsx", sheets, hidden=["Old"]))
    assert contents(table) == EXPECTED
    assert not warnings(table)


def test_other_sheets_are_named_and_can_be_chosen(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"Top": [NAMES, *ROWS], "Sub": [NAMES, ROWS[0]]})
    assert '"Sub"' in warnings(read_sample_table(path))
    assert len(read_sample_table(path, sheet="sub").xy) == 1
    with pytest.raises(InputError, match='It has "Top", "Sub"'):
        read_sample_table(path, sheet="Deep")


def test_workbook_cells_are_read_as_shown(tmp_path):
    shown = [
        Formatted(1.125, '"<"0.000'),
        Formatted(0.07, "0%"),
        Formatted(45292, "dd/mm/yyyy"),
        Formatted(7, "000"),
        Formatted(2.5, '0.0" days"'),
    ]
    rows = [["x", "y", "cd", "clay", "date", "tag", "age"], [1, 2, *shown], [None, None, 3]]
    path = write_workbook(tmp_path / "a.xlsx", {"S": rows}, merged=["A2:A3", "B2:B3"])
    table = read_sample_table(path)
    assert [field.values[0] for field in table.fields[2:]] == [
        "<1.125",
        7,
        "2024-01-01",
        "007",
        2.5,
    ]
    assert table.xy.tolist() == [[1, 2], [1, 2]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Łódź;Gdańsk", "cp1250"),
        ("Třeboň;půda", "cp1250"),
        ("Проба;чернозём", "cp1251"),
        ("São João;µg/kg;°C", "cp1252"),
        ("Çankırı;Muğla", "cp1254"),
    ],
)
def test_a_code_page_is_inferred_and_declared(text, encoding):
    decoded, (note,) = decode(text.encode(encoding))
    assert decoded == text
    assert note.warning
    assert encoding in note.text


def test_a_stated_encoding_is_used(read):
    assert contents(read("x,y,土\n1,2,3", "cp932", encoding="cp932"))["土"] == ("integer", (3,))


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nx;y;v\n1;2;3,5",
        " X , Y ,v\r 1 , 2 , 3.5 \r",
        "x   y   v\n1   2   3.5\n",
        ",x,y,v,,\n,1,2,3.5,,\n,,,,,\n",
        "x,y,v\nx,y,v\n1,2,3.5\nx,y,v",
    ],
)
def test_untidy_text(read, text):
    assert [field.values for field in read(text).fields] == [(1,), (2,), (3.5,)]


@pytest.mark.parametrize(
    ("x", "y", "degrees"),
    [
        ("LONGDA94", "LATGDA94", True),
        ("Longitude (°E)", "Latitude (°N)", True),
        ("decimalLongitude", "decimalLatitude", True),
        ("Länge", "Breite", True),
        ("ALB_X", "ALB_Y", False),
        ("XCOORD", "YCOORD", False),
        ("Easting [m]", "NORTHING", False),
        ("Easting", "Northing", False),
        ("UTM E", "UTM N", False),
    ],
)
def test_coordinates_are_recognised_among_elements(x, y, degrees):
    (pair,) = coordinate_pairs(["N", y, "Y_ppm", x, "clay", "max"])
    assert (pair.x, pair.y, pair.degrees) == (3, 1, degrees)


def test_the_crs_chooses_between_two_pairs(read):
    text = "x,y,lon,lat\n181072,333611,5.758,50.991"
    assert read(text).xy.tolist() == [[5.758, 50.991]]
    assert read(text, degrees=False).xy.tolist() == [[181072, 333611]]


def test_degrees_minutes_and_seconds(read):
    table = read("lon;lat\n5°45'36\"W;50° 30,6' N\nE 5 45;-0:30:00\n5.76 E;50.5")
    assert table.xy.ravel() == pytest.approx([-5.76, 50.51, 5.75, -0.5, 5.76, 50.5])
    assert [read_angle(text, "ew") for text in ("5°61'", "5 N", "-5 W", "5.5 30")] == [None] * 4


def test_rows_without_a_position_are_counted_and_never_zero(read):
    table = read("x,y,v\n1,2,3\n,2,4\n5,?,6\nSigned,,4.3")
    assert (table.xy.tolist(), table.dropped) == ([[1, 2]], 3)
    assert "3 rows (3, 4, 5)" in warnings(table)


def test_a_row_of_totals_is_no_sample(read):
    table = read("id,x,y\na,1,2\nb,3,4\nTotal,4,6")
    assert table.xy.tolist() == [[1, 2], [3, 4]]
    assert "summary: row 4" in warnings(table)
    assert len(read("state,x,y\nNE,1,2\nSD,3,4\nSD,4,6").xy) == 3


def test_a_stray_byte_spoils_one_character():
    text, (note,) = decode("Müller\nForêt, Überau, Öd".encode() + b"\xff")
    assert text == "Müller\nForêt, Überau, Öd\ufffd"
    assert "row 2" in note.text


def test_other_columns_settle_a_possible_thousand(read):
    table = read("x;y;a;b\n1,5;2;1,234;1.234")
    assert [field.values for field in table.fields[2:]] == [(1.234,), (1234,)]
    assert '"1.234" in "b"' in warnings(table)
    assert read("x;y;a\n1;2;1,234", decimal=",").fields[2].values == (1.234,)


def test_a_stray_word_is_pointed_out(read):
    table = read("x,y,v\n1,2,3\n1,2,lost\n1,2,5")
    assert contents(table)["v"] == ("text", ("3", "lost", "5"))
    assert '"lost" in row 3' in warnings(table)


def test_names_are_made_distinct_and_codes_are_kept(read):
    table = read("fid,x,y,Zn,zn,,site\n1,1,2,3,4,5,1.10")
    assert list(contents(table)) == ["fid_2", "x", "y", "Zn", "zn_2", "column_6", "site"]
    assert table.fields[-1].values == ("1.10",)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y,v\n", {}, "no samples"),
        ("1,2,3\n4,5,6", {}, "no header"),
        ("a,b,c\n1,2,3", {}, 'seem to be "a", "b", "c"'),
        ("a,b,c\n1,2,3", {"x": "a", "y": "q"}, 'No row names both "a" and "q"'),
        ("a,b,c\n1,2,3", {"x": "a"}, "both"),
        ("x,y,Y\n1,2,3", {}, "could be"),
        ("x,y,v\n1,2,3,5", {}, "Row 2 has 4 cells"),
        ('x,y,v\n1,2,"a\n3,4,b', {}, "row 2 .* never closed"),
        ("x;y;v\n1;2;7\n1;2;1,234", {}, 'row 3 of "v"'),
        ("x;y;v\n181.072;333.611;7", {}, "Decimal mark"),
        ("x\ty\tv\n1,5\t333.611\t0.5", {}, "Decimal mark"),
        ("lon,lat\n-30.1,149.5", {}, "swapped"),
        ("lon,lat\n5,50", {"x": "lat", "y": "lon"}, "swap"),
        ("lon,lat\n5,50", {"degrees": False}, "in degrees"),
        ("x,y\n181072,333611", {"degrees": True}, "projected CRS"),
        ("x,y\n1,2", {"encoding": "klingon"}, "not a known encoding"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_files_that_are_no_table_are_refused(tmp_path):
    whole = write_workbook(tmp_path / "a.xlsx", {"S": UNTIDY}).read_bytes()
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("content.xml", "<a/>")
    for data, message in [
        (whole[:200], "damaged"),
        ((tmp_path / "b.zip").read_bytes(), "not an xlsx"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "damaged"),
        (b"II*\0" + bytes(range(256)), "not a table"),
    ]:
        (tmp_path / "c").write_bytes(data)
        with pytest.raises(InputError, match=message):
            read_sample_table(tmp_path / "c")


@given(st.text("01.,;\t\n\"<-e °'xé", max_size=60))
def test_any_text_gives_a_table_or_a_message(tmp_path_factory, body):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(f"lon,lat,v\n1,2,3\n{body}", encoding="utf-8")
    try:
        table = read_sample_table(path)
    except InputError:
        return
    assert {len(field.values) for field in table.fields} == {len(table.xy)}


@needs_shared
@pytest.mark.parametrize(
    ("name", "x"), [("edgeroi/horizons.csv", "LONGDA94"), ("usgs_geochem/samples.csv", "LONGITUDE")]
)
def test_real_tables_agree_with_a_plain_reader(name, x):
    with open(DATA / name, encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    table = read_sample_table(DATA / name)
    assert table.xy[:, 0].tolist() == [float(row[x]) for row in rows]
    for field in table.fields:
        if field.kind != "text":
            cells = [row[field.name] for row in rows]
            assert list(field.values) == [None if c in ("", "NA") else float(c) for c in cells]
