import csv
from dataclasses import replace

import pandas as pd
import pytest

import socwelfare as sw
from socwelfare.analysis import sweep
from socwelfare.importers.log_to_instance import build
from socwelfare.importers.swf import read_swf
from support import ROOT, SHARED, cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
SAMPLES = ROOT / "tests" / "samples"


def column(imported, key):
    return [job.data[key] for job in imported.instance.jobs]


def table(folder, cells, size="1", **options):
    rows = [f"{n};{n + 2};{size};{cell}" for n, cell in enumerate(cells)]
    (folder / "t.csv").write_text("\n".join(["arrival;deadline;size;My Note", *rows]))
    return sw.import_table(folder / "t.csv", capacity=1, **{"keep": ["my_note"], **options})


def sacct(folder, cells, keep="ReqMem"):
    rows = [f"{n}|2026-03-12T08:00:00|01:00:00|4|2|{cell}" for n, cell in enumerate(cells)]
    (folder / "s.txt").write_text("\n".join([f"JobID|Submit|Elapsed|NCPUS|NNodes|{keep}", *rows]))
    return sw.import_sacct(folder / "s.txt", keep=[keep])


@pytest.mark.parametrize(
    ("cells", "size", "values"),
    [
        (["4", "", "NA", "-2", "0"], "1", [4, None, None, -2, 0]),
        (["4", "0.5"], "1", [4.0, 0.5]),
        (["4", "0,5", "1.024"], "1", [4.0, 0.5, 1024.0]),
        (["1,500"], "0,5", [1.5]),
        (["1,500"], "0.5", [1500]),
        (["0,1", "2"], "0.5", ["0,1", "2"]),
        (["007", "12"], "1", ["007", "12"]),
        (["12345678901234567", "1"], "1", ["12345678901234567", "1"]),
        (["ada", "12", "NA", ""], "1", ["ada", "12", "NA", None]),
    ],
)
def test_a_column_has_one_type(tmp_path, cells, size, values):
    assert repr(column(table(tmp_path, cells, size), "my_note")) == repr(values)


def test_an_unclear_decimal_mark_is_asked_for(tmp_path):
    with pytest.raises(sw.InputError, match="--decimal"):
        table(tmp_path, ["1,500"])
    assert column(table(tmp_path, ["1,500"], decimal=","), "my_note") == [1.5]


def test_the_type_does_not_depend_on_the_jobs_taken(tmp_path):
    imported = table(tmp_path, ["1", "2", "4G"], max_jobs=2)
    assert column(imported, "my_note") == ["1", "2"]
    assert any("'4G'" in warning and "row 4" in warning for warning in imported.warnings)


def test_a_frame_keeps_its_kinds_of_value():
    notes = {"spot": [True, None], "memory": [4.0, None], "day": pd.to_datetime(["2026-01-02"] * 2)}
    frame = pd.DataFrame({"arrival": [0, 1], "deadline": 3, "size": 1, **notes})
    first, second = sw.import_table(frame, capacity=1, keep=list(notes)).instance.jobs
    assert repr(first.data) == repr({"spot": True, "memory": 4, "day": "2026-01-02 00:00:00"})
    assert second.data["spot"] is second.data["memory"] is None


@pytest.mark.parametrize("keep", [3, [3], "a,,b", {"a": 1}])
def test_keep_must_be_names(tmp_path, keep):
    with pytest.raises(sw.InputError, match="keep must be"):
        table(tmp_path, ["1"], keep=keep)


@pytest.mark.parametrize(
    ("arguments", "key", "values"),
    [
        (["swf", SAMPLES / "log.swf"], "user", [1, 2, 3]),
        (["swf", SAMPLES / "log.swf"], "User ID", [1, 2, 3]),
        (["swf", SAMPLES / "log.swf"], "memory", [None] * 3),
        (["sacct", SAMPLES / "sacct.txt"], "state", ["COMPLETED"]),
        (["alibaba", SAMPLES / "pods.csv"], "qos", ["LS", "BE"]),
        (["table", SAMPLES / "jobs.csv", "--capacity", 9], "value", [2, 1.25]),
    ],
)
def test_every_importer_keeps_columns_and_lists_them(tmp_path, arguments, key, values):
    command = "import", *arguments, "-o", tmp_path / "i.json", "--keep"
    assert list(cli_json(*command, key)["kept"]) == [key]
    jobs = sw.load(tmp_path / "i.json").jobs[: len(values)]
    assert [job.data for job in jobs] == [{key: value} for value in values]
    error = cli(*command, f"{key},colour", status=2).stderr
    assert "'colour'" in error
    assert key.split()[0].lower() in error.lower()


def test_an_import_that_keeps_nothing_records_no_such_option():
    assert "keep" not in sw.import_swf(SAMPLES / "log.swf", keep=[]).instance.source["options"]


def test_a_reader_that_ignores_keep_refuses_it():
    log, options, _ = read_swf(SAMPLES / "log.swf")
    with pytest.raises(sw.InputError, match="cannot keep"):
        build(log, replace(options, keep=["user"]))


def test_slurms_memory_becomes_mib_for_the_whole_job(tmp_path):
    imported = sacct(tmp_path, ["4G", "4000Mc", "1.5Gn", "512K", "100", "0?", ""])
    assert column(imported, "ReqMem") == [4096, 16000, 3072, 0.5, 100, None, None]
    assert "MiB" in imported.kept["ReqMem"]
    assert column(sacct(tmp_path, ["2048K", "1048576"], "MaxRSS"), "MaxRSS") == [2, 1]


def test_memory_that_cannot_be_converted_stays_text(tmp_path):
    imported = sacct(tmp_path, ["4G", "lots"])
    assert column(imported, "ReqMem") == ["4G", "lots"]
    assert any("'lots'" in warning for warning in imported.warnings)


def test_a_kept_cell_that_free_text_may_have_shifted_is_not_guessed(tmp_path):
    start = "2026-03-12T08:00:00|01:00:00|4"
    rows = ["JobID|Submit|Elapsed|NCPUS|JobName|User|Comment", f"1|{start}|a|ada|c"]
    (tmp_path / "s.txt").write_text("\n".join([*rows, f"2|{start}|a|b|bob|c"]))
    imported = sw.import_sacct(tmp_path / "s.txt", keep="User")
    assert (column(imported, "User"), sum(imported.skipped.values())) == (["ada"], 1)


def data_matches_the_jobs(allocation):
    return all(job.data == {"job": int(job.name)} for job in allocation.instance.jobs)


def test_a_studys_windows_and_scaling_keep_the_data(tmp_path):
    trace = {"name": "log", "kind": "swf", "source": str(SAMPLES / "log.swf"), "window": "1h"}
    study = {
        "policies": ["greedy"],
        "traces": [trace | {"options": {"keep": ["job"]}}],
        "grid": {"load": [1, 2], "capacity_scale": [0.5]},
        "metrics": {"matches": data_matches_the_jobs},
        "seeds": 2,
    }
    assert sweep(study, tmp_path, workers=1)["matches"].tolist() == [1] * 4


def test_alibabas_memory_is_that_of_the_trace():
    path = SHARED / "data" / "alibaba" / "openb_pod_list_gpuspec33.csv"
    if not path.exists():
        pytest.skip("the public traces are absent")
    rows = csv.DictReader(path.read_text().splitlines())
    memory = {row["name"]: int(row["memory_mib"]) for row in rows}
    imported = sw.import_alibaba(path, keep=["memory_mib"], start=9e6, max_jobs=300)
    assert column(imported, "memory_mib") == [memory[job.name] for job in imported.instance.jobs]
