"""Parquet as pandas and Spark write it."""

from datetime import datetime

import pandas as pd
import pytest

import socwelfare as sw
from socwelfare import limits
from support import cli_json

pyarrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")
pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
NEVER = datetime(9999, 12, 31, 23, 59, 59)


@pytest.fixture
def jobs(tmp_path):
    def read(columns, parts=None):
        frame = pd.DataFrame({"size": 1} | columns)
        frame.to_parquet(tmp_path / "jobs.parquet", partition_cols=parts)
        return sw.import_table(tmp_path / "jobs.parquet", capacity=10).instance.jobs

    return read


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_the_hour_that_a_clock_change_repeats(jobs, unit):
    night = pd.to_datetime(["2026-10-25 00:30Z", "2026-10-25 01:30Z"]).tz_convert("Europe/Oslo")
    columns = {"arrival": night.as_unit(unit), "duration": "2h"}
    from_frame = sw.import_table(pd.DataFrame(columns), size=1, capacity=1).instance.jobs
    for read in jobs(columns), from_frame:
        assert [job.arrival for job in read] == [0, 3600]


def test_a_category_counts_once_towards_the_limit(jobs, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 500_000)
    names = [f"application_1506638472019_{n:06d}" for n in range(4000)]
    read = jobs({"job_id": pd.Categorical(names), "arrival": range(0, 100_000, 25), "duration": 5})
    assert [job.name for job in read] == names


def test_a_date_that_python_cannot_hold_spoils_only_its_cell(jobs):
    never = pd.Series([NEVER], dtype="datetime64[us]").dt.tz_localize("Etc/GMT+1")
    assert len(jobs({"arrival": [0], "duration": 2, "valid_to": never})) == 1


def test_a_partitioned_folder_gives_its_keys_as_columns(jobs):
    read = jobs({"arrival": 0, "duration": 2, "node": ["x/y", "b"], "a": [10, 2]}, ["a", "node"])
    assert [(job.a, job.nodes) for job in read] == [(2, ("b",)), (10, ("x/y",))]


def test_a_folder_as_spark_writes_it(tmp_path):
    def part(path, **columns):
        (path := tmp_path / "jobs" / path).parent.mkdir(parents=True, exist_ok=True)
        parquet.write_table(pyarrow.table(columns), path, flavor="spark")
        (path.parent / f".{path.name}.crc").write_bytes(b"crc")

    start, end = datetime(2026, 3, 14, 8), datetime(2026, 3, 14, 12)
    part("a=2/part-0.snappy.parquet", arrival=[start] * 2, deadline=[end, NEVER], size=[1, 2])
    part("a=__HIVE_DEFAULT_PARTITION__/part-1.parquet", size=[4], deadline=[end], arrival=[start])
    (tmp_path / "jobs" / "_SUCCESS").touch()
    options = ["--capacity", 8, "--a", 5, "-o", tmp_path / "i.json"]
    account = cli_json("import", "table", tmp_path / "jobs", *options)
    assert [(job.size, job.a) for job in sw.load(tmp_path / "i.json").jobs] == [(1, 2), (4, 5)]
    assert "'9999-12-31 23:59:59'" in account["warnings"][0]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("a.csv", "no Parquet files"),
        ("a.parquet", "a.parquet: this is not"),
        ("_delta_log", "Delta"),
    ],
)
def test_another_folder_is_refused(tmp_path, file, cause):
    (tmp_path / file).write_text("arrival,deadline,size")
    with pytest.raises(sw.InputError, match=cause):
        sw.import_table(tmp_path, capacity=1)
