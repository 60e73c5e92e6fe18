import gzip
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

import socwelfare as sw
from socwelfare import limits
from socwelfare.instance.job import job_record
from support import ROOT, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
SAMPLES = ROOT / "tests" / "samples"
CLEAN = (SAMPLES / "jobs.csv").read_text(encoding="utf-8")


def records(imported):
    return [job_record(job) for job in imported.instance.jobs]


@pytest.fixture
def table(tmp_path):
    def read(content, **options):
        path = tmp_path / "jobs.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sw.import_table(path, **{"capacity": 10, "slot_length": "1h", **options})

    return read


def test_a_table_by_hand(table):
    result = table(CLEAN, rate=4)
    first, mesh = result.instance.jobs[0], result.instance.mesh
    assert (first.name, first.size, first.rate, first.a) == ("café", 12.5, 4, 2)
    # 08:30 to 12:10 holds the whole slots from 09:00 to 12:00, and slot 0 begins at 08:00.
    assert list(mesh.window(first.arrival, first.deadline)) == [1, 2, 3]
    assert (result.rows, result.jobs) == (4, 3)
    assert result.skipped == {"no whole slot before the deadline": 1}


def with_dates(spelling):
    lines = [line.split(",") for line in CLEAN.splitlines()]
    for cells in lines[1:]:
        cells[1:3] = (f'"{datetime.fromisoformat(cell):{spelling}}"' for cell in cells[1:3])
    return "\n".join(map(",".join, lines))


SAVED_OTHERWISE = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "headers": CLEAN.replace(
        "name,arrival,deadline,size", " NAME , Arrival Time,Dead_line,Size (kWh)"
    ),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "title": "Jobs, by size; spring\n\n" + CLEAN,
    "full width": CLEAN.replace("12.5", "１２．５"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    **{
        spelling: with_dates(spelling)
        for spelling in (
            *(
                "%d/%m/%Y %H:%M",
                "%m/%d/%Y %I:%M:%S %p",
                "%d.%m.%Y %H:%M",
                "%Y/%m/%d %H:%M",
                "%Y%m%dT%H%M%S",
            ),
            *(
                "%d-%b-%y %H:%M",
                "%B %d, %Y %I:%M %p",
                "%a %b %d %H:%M:%S %Y",
                "%Y-%m-%dT%H:%M:%S.000Z",
            ),
        )
    },
}


@pytest.mark.parametrize("variant", SAVED_OTHERWISE)
def test_a_table_saved_otherwise_gives_the_clean_result(table, variant):
    other, clean = table(SAVED_OTHERWISE[variant]), table(CLEAN)
    assert (records(other), other.rows) == (records(clean), clean.rows)


def test_a_guessed_code_page_is_never_silent(table):
    with pytest.warns(sw.SocwelfareWarning, match="Windows-1252.*--encoding"):
        table(CLEAN.encode("cp1252"))
    assert (
        table(CLEAN.replace("café", "чай").encode("cp1251"), encoding="cp1251")
        .instance.jobs[0]
        .name
        == "чай"
    )


@pytest.mark.parametrize(
    ("rows", "cause", "settled_by", "expected"),
    [
        ("03/04/2026,05/04/2026,1", "--date-order", {"date_order": "dmy"}, ("deadline", 47 * 3600)),
        ("13/04/26,15/04/26,1", "--date-order", {"date_order": "dmy"}, ("deadline", 47 * 3600)),
        ('0,5,"1,500"', "--decimal", {"decimal": ",", "time_unit": "h"}, ("size", 1.5)),
        (
            "2026-01-01 00:00Z,2026-01-01 05:00,1",
            "--timezone",
            {"timezone": "Europe/Oslo"},
            ("deadline", 3 * 3600),
        ),
        ("20260101,20260103,1", "--time-unit", {"time_unit": "h"}, ("deadline", 3600)),
    ],
)
def test_what_is_ambiguous_names_its_option(table, rows, cause, settled_by, expected):
    text = f"arrival,deadline,size\n{rows}"
    with pytest.raises(sw.InputError, match=cause):
        table(text)
    assert records(table(text, **settled_by))[0][expected[0]] == expected[1]


@pytest.mark.parametrize(
    ("content", "option"),
    [
        (CLEAN.replace("café", "задача").encode("cp1251"), "--encoding"),
        (CLEAN.encode().replace(b"blink", b"bl\xefnk"), "--encoding"),
        ("arrival,deadline,size\n46093.25,46093.5,1", "--time-unit d"),
        ("booked,start time,end time,size\n2026-03-01,08:00,12:00,1", "join date and time"),
    ],
    ids=["another script", "damaged", "day numbers", "dates apart"],
)
def test_a_likely_misread_is_refused(table, content, option):
    with pytest.raises(sw.InputError, match=option):
        table(content)


@pytest.mark.parametrize(
    ("text", "options", "last_slots"),
    [
        ("arrival,deadline,size\n0,5,1\n50,60,1", {"time_unit": "h", "end": 48}, [4]),
        ("arrival (h),duration (min),size\n0,90,5", {}, [2]),
        ("arrival,duration (mm:ss),size\n2026-03-04,20:00,5", {}, [0]),
        ("arrival;size\n0;2,5", {"time_unit": "h", "duration": "1.5"}, [2]),
        ("arrival,deadline,size\n1700002800,1700010000,1\n1700002800,0,1", {}, [1]),
        ("arrival,deadline,size\n20260331,20260401,1", {"date_order": "ymd"}, [23]),
        ("arrival,deadline,size\n26-Mar-04,26-Mar-05,1", {"date_order": "ymd"}, [23]),
    ],
)
def test_times_keep_their_units(table, text, options, last_slots):
    result = table(text, **options)
    assert [job.deadline / 3600 for job in result.instance.jobs] == last_slots
    assert dict(result.instance.mesh.nodes) == {"site": 10}


def test_cells_that_only_look_filled_are_warned_of(table, tmp_path):
    assert (
        "check row 3"
        in table("arrival,deadline,size,a\n0,5,18,2\n0,5,1", slot_length=1).warnings[0]
    )
    book = openpyxl.Workbook()
    for row in (["arrival", "deadline", "size", "rate", "a"], [0, 2, 4, "=C2/4", 1], [0, 2, 4]):
        book.active.append(row)
    book.active.merge_cells("E2:E3")
    book.save(tmp_path / "jobs.xlsx")
    with pytest.warns(sw.SocwelfareWarning) as caught:
        sw.import_table(tmp_path / "jobs.xlsx", capacity=1)
    assert [str(warning.message).split()[0] for warning in caught] == ["cells", "formulas"]


def test_units_in_the_header_are_used(table):
    result = table("arrival,duration,size (l),rate (l/min),note\n2026-03-04,1h,500,2,x")
    assert (result.instance.jobs[0].rate, "not used: note" in result.assumptions) == (120, True)
    (job,) = table("arrival,duration,size (Wh),rate (kW)\n2026-03-04,1h,5000,2").instance.jobs
    assert (job.size, job.rate) == (5, 2)


def test_a_second_header_loses_no_row(table):
    result = table("arrival,deadline,size\n0,5,1\narrival,deadline,size,a\n0,5,1,2", slot_length=1)
    assert (result.rows, result.jobs) == (3, 1)


def test_a_change_of_offset_is_real_time(table):
    result = table("arrival,departure,energy\n2019-11-03 00:00-07:00,2019-11-03 03:00-08:00,5")
    assert result.instance.mesh.slots == 4


def test_faulty_rows_are_counted_and_warned_of(table):
    rows = [
        "0,4,1,",
        "0,4,x,",
        "0,4,-1,",
        "4,0,1,",
        ",4,1,",
        "0,4,0,",
        "0,4,1,5,",
        "arrival,deadline,size,a",
        "0,4,1e99,",
    ]
    result = table("\n".join(["arrival,deadline,size,a", *rows]), slot_length=1)
    assert (result.rows, result.jobs, result.skipped["unreadable size"]) == (9, 1, 2)
    assert len(result.skipped) == 7
    assert any("row 3: 'x'" in warning for warning in result.warnings)


def test_columns_are_mapped_and_constants_fill_the_rest(table):
    with pytest.raises(sw.InputError, match="missing columns arrival, deadline, size"):
        table("t,note\n0,x")
    result = table(
        "t,note\n0,x", columns={"arrival": "T"}, size=3, duration="90m", time_unit="h", a=2
    )
    assert records(result) == [
        {"name": "j0", "arrival": 0, "deadline": 7200, "size": 3, "utility": "log", "a": 2}
    ]


def test_a_cell_comes_before_what_would_stand_in_for_it(table):
    text = "arrival,deadline,duration,size,beta\n0,5,1,1,0\n0,,1,1,"
    result = table(text, time_unit="h", beta=0.5)
    assert [(job.deadline / 3600, job.beta) for job in result.instance.jobs] == [(4, 0), (1, 0.5)]


def test_a_workbook_and_a_frame_give_what_the_text_gives(table, tmp_path):
    frame = pd.read_csv(SAMPLES / "jobs.csv", parse_dates=["arrival", "deadline"])
    book = openpyxl.Workbook()
    for row in [["Spring"], [], list(frame), *frame.astype(object).to_numpy().tolist()]:
        book.active.append(row)
    sheet = book.create_sheet("cluster")
    for row in (["Node", "Capacity"], ["site", 10]):
        sheet.append(row)
    book.save(tmp_path / "jobs.xlsx")
    clean = table(CLEAN)
    from_book = sw.import_table(tmp_path / "jobs.xlsx", nodes_sheet="cluster", slot_length="1h")
    assert (
        records(from_book)
        == records(clean)
        == records(sw.import_table(frame, capacity=10, slot_length="1h"))
    )
    assert from_book.instance.mesh.nodes == clean.instance.mesh.nodes


def test_nodes_give_locality():
    jobs = pd.DataFrame({"arrival": 0, "deadline": 2, "size": 1, "nodes": ["x|y", "y", "N/A", "z"]})
    result = sw.import_table(jobs, nodes=pd.DataFrame({"name": ["x", "y"], "capacity": [1, 2]}))
    assert [job.nodes for job in result.instance.jobs] == [("x", "y"), ("y",), None]
    assert result.skipped == {"unknown node": 1}
    with pytest.raises(sw.InputError, match="looks like a sum"):
        sw.import_table(jobs, nodes=pd.DataFrame({"name": ["x", "Total"], "capacity": 1}))
    with pytest.raises(sw.InputError, match="names or counts"):
        sw.import_table(jobs.assign(nodes=4), capacity=1)


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("FILE_BYTES", 50, CLEAN),
        ("UNPACKED_BYTES", 1000, gzip.compress(b"0" * 10**6)),
        ("TABLE_CELLS", 10, CLEAN),
        ("COLUMNS", 3, CLEAN),
        ("LINES", 3, CLEAN),
        ("SLOTS", 3, CLEAN),
        ("PAIRS", 3, CLEAN),
        ("UNITS_PER_JOB", 2, CLEAN),
    ],
    ids=range(8),
)
def test_a_limit_is_refused_with_advice(table, monkeypatch, limit, value, content):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(sw.InputError, match=f"the limit is {value:,}; [a-z]+"):
        table(content)


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "0" * 10**6)
    with pytest.raises(sw.InputError, match="when unpacked"):
        sw.import_table(tmp_path / "big.xlsx", capacity=1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_instances_and_studies_in_other_encodings(tmp_path, encoding):
    sw.save(sw.Instance(sw.Mesh({"é": 1}, slots=1), []), tmp_path / "i.json")
    study = 'policies = [{ policy = "greedy", name = "é" }]\ninstances = ["i.json"]\n'
    for name, text in (("i.json", (tmp_path / "i.json").read_text("utf-8")), ("s.toml", study)):
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert sw.load(tmp_path / "i.json").mesh.names == ("é",)
    assert cli_json("sweep", tmp_path / "s.toml", "-o", tmp_path, "--workers", 1)["failed"] == 0
    assert "\ni.json,é," in (tmp_path / "results.csv").read_text("utf-8")
