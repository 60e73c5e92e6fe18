"""Each stated limit from both sides. The costly ones are patched down to what the input needs."""

import gzip
import io
import json
import math
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import socwelfare as sw
from socwelfare import limits
from socwelfare.analysis import offline, sweep
from socwelfare.analysis.p1_solvers import solve_p1
from socwelfare.analysis.studies import study
from socwelfare.files import strict_json
from socwelfare.files.strict_json import job_lines
from socwelfare.optimum.p1_data import Pairs

TABLE = "arrival,deadline,size\n0,1,1\n1,2,1\n" + "1,2,1\n" * 40
STUDY = (
    'policies = ["greedy", "jsq"]\nseeds = 2\noffline_solver = "none"\ngenerator = { jobs = 2 }\n'
)


def imported(content):
    Path("jobs").write_bytes(content if isinstance(content, bytes) else content.encode())
    return sw.import_table("jobs", capacity=1, time_unit="s", slot_length="1s")


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("jobs.csv", text)
    return content.getvalue()


def streamed(text):
    for _, value in job_lines(io.BytesIO(text.encode())):
        if isinstance(value, sw.InputError):
            raise value


def jobs_on_mesh(jobs=3, nodes=2, slots=4, **fields):
    """Each job can use every unit."""
    return sw.from_arrays(np.ones(nodes), np.zeros(jobs), slots - 1, 1, **fields)


def with_later_job():
    """The second plan has 3 pairs of the first job, and 3 of the second."""
    return sw.from_arrays([1], [0, 1], 3, 9)


def on_own_utility():
    return sw.run(jobs_on_mesh(1, utility=sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))))


def swept():
    Path("study.toml").write_text(STUDY)
    return sweep("study.toml", workers=1)


CASES = {
    "file": ("FILE_BYTES", len(TABLE), lambda: imported(TABLE)),
    "gzip": ("UNPACKED_BYTES", len(TABLE), lambda: imported(gzip.compress(TABLE.encode()))),
    "zip": ("UNPACKED_BYTES", len(TABLE), lambda: imported(zipped(TABLE))),
    "line": ("LINE_LENGTH", 6, lambda: streamed("[1, 2]\r\n[]\n")),
    "last line": ("LINE_LENGTH", 6, lambda: streamed("[1, 2]")),
    "lines": ("LINES", 43, lambda: imported(TABLE)),
    "lines, the last unended": ("LINES", 43, lambda: imported(TABLE.strip())),
    "lines in UTF-16": ("LINES", 43, lambda: imported(TABLE.encode("utf-16"))),
    "lists and objects": ("JSON_CONTAINERS", 3, lambda: strict_json.parse('{"a": [[1]]}')),
    "cells": ("TABLE_CELLS", 3 * 43, lambda: imported(TABLE)),
    "cells of a row": ("COLUMNS", 3, lambda: imported(TABLE)),
    "units of a job": ("UNITS_PER_JOB", 8, jobs_on_mesh),
    "pairs": ("PAIRS", 24, jobs_on_mesh),
    "pairs offline": ("OFFLINE_PAIRS", 24, lambda: offline(jobs_on_mesh(), "network")),
    "pairs in a plan": ("OFFLINE_PAIRS", 6, lambda: sw.run(with_later_job(), "replan")),
    "pairs in a slot": ("OFFLINE_PAIRS", 6, lambda: sw.run(jobs_on_mesh(), "jsq")),
    "pairs in cvxpy": (
        "CVXPY_PAIRS",
        24,
        lambda: solve_p1(Pairs(jobs_on_mesh()), "highs", 1e-6, None),
    ),
    "pairs in a MILP": ("CVXPY_PAIRS", 24, lambda: offline(jobs_on_mesh(), indivisible=True)),
    "factor": ("FACTOR_ENTRIES", 6, lambda: solve_p1(Pairs(jobs_on_mesh()), "native", 1e-6, None)),
    "generated jobs": ("GENERATED_JOBS", 5, lambda: sw.generate(jobs=5)),
    "cells of a sweep": ("CELLS", 4, swept),
}


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
@pytest.mark.parametrize(("limit", "needed", "attempt"), CASES.values(), ids=CASES)
def test_at_a_limit_and_one_past_it(limit, needed, attempt, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(limits, limit, needed)
    attempt()
    monkeypatch.setattr(limits, limit, needed - 1)
    with pytest.raises(sw.InputError, match=rf" {needed - 1}( characters)?; \w+"):
        attempt()


@pytest.mark.parametrize("solver", ["alm", "clarabel"])
def test_price_segments_of_a_job(solver, monkeypatch):
    def on_table(units, pieces):
        curve = sw.Curve.from_table([(w, 1 + w * w) for w in np.linspace(0, 1, pieces + 1)])
        return sw.run(jobs_on_mesh(1, 1, units, a=3), curve, solver)

    monkeypatch.setattr(limits, "SEGMENTS_PER_JOB", 160)
    assert on_table(8, 20).welfare == pytest.approx(3)
    with pytest.raises(sw.InputError, match=r"161 price segments.* the limit is 160; use"):
        on_table(7, 23)


def test_units_of_a_job_with_a_utility_in_python(monkeypatch):
    monkeypatch.setattr(limits, "SEGMENTS_PER_JOB", 8 * 250)
    on_own_utility()
    monkeypatch.setattr(limits, "SEGMENTS_PER_JOB", 7 * 250)
    with pytest.raises(sw.InputError, match=r"8 units .* the limit is 7; use"):
        on_own_utility()


def test_values_in_json(monkeypatch):
    monkeypatch.setattr(limits, "JSON_CONTAINERS", 2)
    monkeypatch.setattr(limits, "TABLE_CELLS", 3)
    assert strict_json.parse("[1, [2, 3]]") == [1, [2, 3]]
    with pytest.raises(sw.InputError, match="4 values: the limit is 3; give"):
        strict_json.parse("[1, [2, 3, 4]]")


def test_characters_of_a_study(tmp_path):
    (path := tmp_path / "study.toml").write_text(STUDY.ljust(4_194_304, "#"))
    assert len(study.read_study(path).text) == 4_194_304
    path.write_text(STUDY.ljust(4_194_305, "#"))
    with pytest.raises(sw.InputError, match="the limit is 4,194,304; split"):
        study.read_study(path)


def test_nesting():
    strict_json.require_shallow(json.loads("[" * 32 + "1" + "]" * 32))
    with pytest.raises(sw.InputError, match="limit of 32; flatten"):
        strict_json.require_shallow(json.loads("[" * 33 + "]" * 33))


@pytest.mark.parametrize(
    ("within", "past", "what"),
    [
        ((1, 10_000_000), (1, 10_000_001), "slots"),
        ((100_000, 1), (100_001, 1), "nodes"),
        ((10, 10_000_000), (17, 5_882_353), "units"),
    ],
)
def test_the_size_of_a_mesh(within, past, what):
    def mesh(nodes, slots):
        return sw.Mesh(dict.fromkeys(map(str, range(nodes)), 1), slots=slots)

    assert mesh(*within).capacity.shape == within
    with pytest.raises(sw.InputError, match=f"1 {what}.*: the limit is"):
        mesh(*past)


@pytest.mark.parametrize(("edge", "outwards"), [(1e-30, 0), (1e30, math.inf)])
def test_the_range_of_a_number(edge, outwards):
    assert sw.run(sw.from_arrays([edge], [0], 0, edge)).work == pytest.approx([edge], abs=0)
    with pytest.raises(sw.InputError, match=r"from 1e-30 to 1e\+30"):
        sw.from_arrays([1], [0], 0, math.nextafter(edge, outwards))


@pytest.mark.parametrize(
    ("limit", "attempt"),
    [
        ("PAIRS", lambda _: jobs_on_mesh(2000, 2000, 1)),
        ("OFFLINE_PAIRS", lambda instance: sw.run(instance, "replan")),
        ("OFFLINE_PAIRS", offline),
        ("CVXPY_PAIRS", lambda instance: offline(instance, indivisible=True)),
    ],
    ids=["online", "replan", "offline", "indivisible"],
)
def test_a_million_pairs_are_refused_before_they_are_listed(limit, attempt, monkeypatch):
    instance = jobs_on_mesh(500, 2, 1000)
    monkeypatch.setattr(limits, limit, 999_999)
    # The first try loads the code.
    with pytest.raises(limits.LimitError):
        attempt(instance)
    tracemalloc.start()
    try:
        with pytest.raises(limits.LimitError, match="pairs"):
            attempt(instance)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3_000_000
