"""JSON, the benchmark layouts, and the limits."""

import json
import zipfile

import pytest

import bnc
from bnc.formats import files
from bnc.support.limits import MAX_FILE_BYTES

DOCUMENT = {
    "format": 1,
    "name": "example",
    "sites": [{"id": "s1", "capacity": 40, "fixed_cost": 900}],
    "customers": [{"id": "c1", "demand": 12}, {"id": "c2", "demand": 7}],
    "modules": [{"id": "m8", "capacity": 8, "cost": 100, "cost_per_distance": 8}],
    "unit_cost": [[14, 9]],
    "distance": [[28, 18]],
}
LINK = {"site": "s1", "customer": "c1", "unit_cost": 14, "distance": 28}
SPARSE = {"unit_cost": None, "distance": None}
ORLIB = "2 4\n10 7500.\n20 3\n4\n8 12\n5\n5 10\n3\n1 2\n1\n6 7\n"
HOLMBERG = "2 4\n10 7500.\n20 3\n4 5 3 1\n8 5 1 6\n12 10 2 7\n"
KLOSE = """[CFLP-PROBLEMFILE]
[DEPOTS]
capacity fixcost varcost xcoord ycoord name
10 7500 0 1 1 s1
20 3 0 2 2 s2
[CUSTOMERS]
demand xcoord ycoord name
4 0 0 c1
5 0 1 c2
3 1 0 c3
1 1 1 c4
[MATRIX]
Dim 2 4
8 5 1 6
12 10 2 7
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="in.json", **options):
        text = json.dumps(DOCUMENT | content) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return bnc.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        {},
        {"comment": "a remark"},
        SPARSE | {"links": [{"site": "s1", "customer": "c2", "unit_cost": 9, "distance": 18}, LINK]},
        json.dumps(DOCUMENT).encode("utf-16"),
    ],
)
def test_the_example_of_the_manual(read, content):
    assert bnc.solve(read(content)).objective == 2023


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"max_site": 1}, r"in\.json, max_site: unknown key; did you mean 'max_sites'"),
        (
            {"sites": [{"id": "s1", "capacty": 4, "fixed_cost": 1}]},
            r"sites\[0\].capacty: unknown key; did you mean 'capacity'",
        ),
        ({"sites": [{"id": "s1", "capacity": 4}]}, r"sites\[0\].fixed_cost: the value is missing"),
        (
            {"unit_cost": [[float("nan"), -1]]},
            r"(?s)unit_cost\[0\]\[0\]: nan should be a finite.*\[0\]\[1\]: -1",
        ),
        ({"unit_cost": [[True, 1]]}, "True should be a number"),
        ({"unit_cost": [[14], [9]]}, "transposed"),
        ({"unit_cost": [[14]]}, "1 values, but there are 2 customers"),
        ({"distance": [[28, None]]}, r"distance\[0\]\[1\]: null"),
        ({"distance": None}, "no distances or coordinates"),
        (
            {"customers": [{"id": "c1", "demand": 1.5}, {"id": "c1", "demand": 1}]},
            "(?s)duplicate.*--unit 0.5",
        ),
        ({"links": [LINK]}, "not both"),
        (SPARSE | {"links": [LINK | {"customer": "c11"}]}, "did you mean 'c1'"),
        ({"format": 3, "new": 1}, "version 3 is newer"),
        (json.dumps(DOCUMENT)[:150], r"line 1, column \d+.*truncated"),
        (json.dumps(DOCUMENT)[:-1] + ', "name": "again"}', "'name'.*given twice"),
        ('{"a": ' + "[" * 100_000, "nested deeper"),
        ('{"a": ' + "[" * 30 + "]" * 30 + "}", "nested deeper"),
        ("[1]", "must be a JSON object"),
        (b"\x89PNG\r\n\x1a\n\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "not a readable"),
        (b"PK\x03\x04 cut", "not a readable XLSX"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_json_faults_are_placed(read, content, message):
    with pytest.raises(bnc.InputError, match=message):
        read(content)


@pytest.mark.parametrize("text", [ORLIB, HOLMBERG, KLOSE, ORLIB.replace("\n", " \r\n\r\n") + "\x1a"])
def test_layouts_are_recognised_and_their_totals_become_unit_costs(read, text):
    instance = read(text, "in.txt")
    assert (instance.capacity.tolist(), instance.fixed_cost.tolist(), instance.demand.tolist()) == (
        [10, 20],
        [7500, 3],
        [4, 5, 3, 1],
    )
    assert instance.unit_cost.tolist() == [2, 3, 1, 2, 1 / 3, 2 / 3, 6, 7]


@pytest.mark.parametrize("gap", [" ", "\n"])
def test_without_telling_line_breaks_the_format_is_asked_for(read, gap):
    text = gap.join(HOLMBERG.split())
    with pytest.raises(bnc.InputError, match="--format holmberg"):
        read(text, "in.txt")
    assert read(text, "in.txt", format="holmberg").demand.tolist() == [4, 5, 3, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ORLIB[:-4], "take 18 values, but there are 16; is the file truncated"),
        (ORLIB.replace("12", "nan"), r"line 5, value 2 \(cost\): 'nan'"),
        (ORLIB.replace("10 7500", "capacity 7500"), "--capacity"),
        (KLOSE.partition("[MATRIX]")[0], r"\[MATRIX\] is missing"),
        ("100000 100000\n1 1\n", "above the limit"),
        ("hello", "--format"),
    ],
)
def test_layout_faults_are_placed(read, text, message):
    with pytest.raises(bnc.InputError, match=message):
        read(text, "in.txt")


def test_files_past_the_limits_are_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(bnc.InputError, match="limit of 150 MB"):
        bnc.read(tmp_path / "huge.json")
    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(401):
            part.write(bytes(10**6))
    with pytest.raises(bnc.InputError, match="limit of 400 MB"):
        bnc.read(tmp_path / "bomb.xlsx")


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "plan.json").write_text("old")
    monkeypatch.setattr(files.os, "fsync", disk_full)
    with pytest.raises(bnc.InputError, match="no space left"):
        files.write_file(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
