"""Tables in archives and Parquet, with no header, or with times split or in small units."""

import bz2
import io
import lzma
import pickle
import random
import sys
import tarfile
import warnings
import zipfile
from contextlib import suppress
from datetime import UTC, datetime

import pandas as pd
import pytest

from socwelfare import limits
from socwelfare.errors import InputError
from socwelfare.importers.sacct import read_sacct
from socwelfare.importers.swf import read_swf
from socwelfare.importers.table_reader import read_table

JOBS = b"arrival,deadline,size\n0,4,1\n2,8,3\n"


def packed(kind, files):
    out = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    else:
        with tarfile.open(fileobj=out, mode=f"w:{kind}") as archive:
            for name, content in files.items():
                info = tarfile.TarInfo(name)
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))
    return out.getvalue()


@pytest.fixture
def windows(tmp_path):
    def read(content, reader=read_table, **options):
        (tmp_path / "file").write_bytes(content)
        options |= {"capacity": 8} if reader is read_table else {}
        return [(r.arrival, r.due) for r in reader(tmp_path / "file", **options).log.requests]

    return read


def at(day, hour, minute=0):
    return datetime(2018, 9, day, hour, minute, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("kind", ["zip", "", "gz", "bz2", "xz"])
def test_archives(windows, kind, monkeypatch):
    files = {"d/jobs.csv": JOBS, "__MACOSX/d/._jobs.csv": b"\0", "README.txt": b"x"}
    assert windows(packed(kind, files)) == [(0, 4), (2, 8)]
    two = packed(kind, {**files, "n.csv": b"node,capacity\nx,1\n"})
    with pytest.raises(InputError, match=r"--member from 'd/jobs.csv', 'n.csv'"):
        windows(two)
    assert windows(two, member="jobs.csv") == [(0, 4), (2, 8)]
    swf = packed(kind, {"a.swf": b"1 7 0 60 2" + b" 1" * 13})
    assert windows(swf, read_swf) == [(7, None)]
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 20)
    with pytest.raises(InputError, match="unpacked"):
        windows(two, member="jobs.csv")


def test_parquet(windows, monkeypatch):
    pytest.importorskip("pyarrow")
    start = pd.to_datetime(["2018-09-13 09:00"] * 2).tz_localize("Europe/Oslo")
    due = [start[0] + pd.Timedelta("1h"), None]
    content = pd.DataFrame(
        {"arrival": start, "deadline": due, "duration": pd.to_timedelta(["1h"] * 2), "size": 1}
    ).to_parquet()
    assert windows(content) == [(at(13, 7), at(13, 8)), (at(13, 7), None)]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"socwelfare\[parquet\]"):
        windows(content)


def test_no_header(windows):
    bare, slurm = b"0,4,1\n2,8,3\n", b"1|cpu|2018-09-13T08:00:00|02:00:00|4\n"
    for content, reader in ((bare, read_table), (slurm, read_sacct)):
        with pytest.raises(InputError, match=r"no header.*--header"):
            windows(content, reader)
    for content in (bare, b"x,y,z\n" + bare):
        assert windows(content, header="arrival,deadline,size") == [(0, 4), (2, 8)]
    names = ["JobID", "Partition", "Submit", "Elapsed", "AllocCPUS"]
    assert windows(slurm, read_sacct, header=names) == [(at(13, 8), None)]
    for wrong in ("a,b", "a,b,c,d"):
        with pytest.raises(InputError, match="the table has 3"):
            windows(bare, header=wrong)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Start Date,Start Time,End Date,End Time,size\n13/09/2018,07:21,14/09/2018,06:00,1", {}),
        ("Date,Start,End,size\n13/09/2018,7:21 AM,6:00 AM,1\n15/09/2018,07:00,09:00,1", {}),
        ("p,q,r,size\n20180913,07:21,06:00,1", {"arrival": "p+q", "deadline": "p+r"}),
    ],
)
def test_date_and_time_apart(windows, text, columns):
    assert windows(text.encode(), columns=columns)[0] == (at(13, 7, 21), at(14, 6))


def test_small_units(windows):
    text = b"submit (us),end (us),size\n600000000,4200000000,1\n"
    assert windows(text)[0] == pytest.approx((600, 4200))
    for zeros in ("0" * 6, "0" * 9):
        text = f"submit,end,size\n1700000000{zeros},1700003600{zeros},1\n"
        assert windows(text.encode())[0] == pytest.approx((1700000000, 1700003600), abs=1e-3)


@pytest.mark.parametrize("reader", [read_table, read_sacct, read_swf])
def test_other_formats_are_named(windows, reader):
    for content, name in {
        b'{\n "meta": {"plugin": 1}}': "JSON.*sacct -P",
        b'[{"a": 1}]': "JSON;",
        b'{"a": 1}\n{"a": 2}': "JSON lines",
        pickle.dumps([1]): "pickle",
        b"<!DOCTYPE html>": "HTML",
        b"version https://git-lfs.github.com/spec/v1": "LFS",
        b"SQLite format 3\0": "SQLite",
    }.items():
        with pytest.raises(InputError, match=name):
            windows(content, reader)


def test_damage_gives_only_input_errors(windows):
    rng = random.Random(0)
    seeds = [packed(kind, {"a.csv": JOBS})[:1024] for kind in ("zip", "", "xz")]
    seeds += [bz2.compress(JOBS), lzma.compress(JOBS)]
    with suppress(ImportError):
        seeds.append(pd.read_csv(io.BytesIO(JOBS)).to_parquet())
    for seed in seeds:
        assert windows(seed) == [(0, 4), (2, 8)]
        for _ in range(60):
            content = bytearray(seed)
            content[rng.randrange(len(seed))] = rng.randrange(256)
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                windows(bytes(content))


def test_joined_columns_count_as_used(tmp_path):
    (tmp_path / "a.csv").write_text("Date,Start,End,size,note\n2018-09-13,07:00,09:00,1,x\n")
    log = read_table(tmp_path / "a.csv", capacity=8).log
    assert log.requests[0].arrival == at(13, 7)
    assert "not used: note" in log.assumptions
