"""Seeded mutations of good files. Set FUZZ_ROUNDS for a longer run."""

import faulthandler
import gzip
import io
import os
import random
import re
import zipfile

import pandas as pd
import pytest

import socwelfare as sw
from socwelfare.analysis import load_results
from socwelfare.analysis.studies.study import read_study
from socwelfare.files.price_tables import load_prices
from socwelfare.files.strict_json import job_lines
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "300"))
SAMPLES, STORED = ROOT / "tests" / "samples", ROOT / "tests" / "stored"
TOKENS = [
    *(
        "",
        " ",
        "-1",
        "0",
        "1e13",
        "1e999",
        "1e-99",
        "1e29",
        "9" * 40,
        "NaN",
        "null",
        "true",
        "[]",
        "{}",
        "[[]]",
    ),
    *(
        '"',
        '""',
        '"x"',
        ",",
        ";",
        "|",
        "\t",
        "\n",
        "\r",
        "\0",
        "é",
        "²",
        "\ufeff",
        "\\ud800",
        "=1",
        "1,5",
        "1.234",
    ),
    *(
        "Unknown",
        "1-00:00:00",
        "99:99",
        "03/04/2026",
        "0001-01-01",
        "9999-12-31 24:00",
        "2026-02-30",
        "+99:00",
    ),
]


def mutated(content, dice):
    for _ in range(dice.choice([1, 1, 2, 5])):
        spans = [match.span() for match in re.finditer(rb'"[^"\n]*"|[\w.-]+', content)] or [(0, 0)]
        (start, end), kind = dice.choice(spans), dice.random()
        token = dice.choice(TOKENS).encode()
        if kind < 0.6:
            content = content[:start] + token + content[end:]
        elif kind < 0.7:
            content = content[:start] + content[slice(*dice.choice(spans))] + content[end:]
        elif kind < 0.8:
            content = content[:end] + token + content[end:]
        elif kind < 0.9:
            content = content[:start] + dice.randbytes(2) + content[start + 2 :]
        else:
            content = content[:start] + content[dice.randint(start, len(content)) :]
    return content


def workbook(dice):
    plain, packed = io.BytesIO(), io.BytesIO()
    pd.read_csv(SAMPLES / "jobs.csv", parse_dates=["arrival", "deadline"]).to_excel(
        plain, index=False
    )
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(packed, "w") as target:
        victim = dice.choice([*source.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, mutated(content, dice) if name == victim else content)
    return packed.getvalue()


def stream(path):
    dispatcher = sw.Dispatcher(sw.Mesh({"x": 3}), (1, 2))
    with path.open("rb") as lines:
        for _, record in job_lines(lines):
            dispatcher.submit(record)


def results(path):
    path.with_suffix(".json").write_bytes((STORED / "results-1.json").read_bytes())
    return load_results(path)


JOB = b'{"name": "j", "arrival": 0, "deadline": 1, "size": 2, "utility": "log", "a": [[1, 2]]}'
READERS = {
    "swf": (SAMPLES / "log.swf", sw.import_swf),
    "sacct": (SAMPLES / "sacct.txt", lambda path: sw.import_sacct(path, use_time_limit=True)),
    "pods": (SAMPLES / "pods.csv", sw.import_alibaba),
    "gpus": (
        SAMPLES / "gpus.csv",
        lambda path: sw.import_alibaba(SAMPLES / "pods.csv", nodes=path),
    ),
    "table": (SAMPLES / "jobs.csv", lambda path: sw.import_table(path, capacity=9)),
    "numbers": (
        b"arrival,duration,size,nodes,rate\n0,2,1.5,x,\n1,3,2,y|x,1\n",
        lambda path: sw.import_table(path, capacity=9),
    ),
    "split": (
        b"Date,Start,End,size\n13/09/2018,07:21,06:00,1\n15/09/2018,07:00,09:00,2\n",
        lambda path: sw.import_table(path, capacity=9),
    ),
    "bare": (
        b"0,2,1.5\n1,3,2\n",
        lambda path: sw.import_table(path, capacity=9, header="arrival,duration,size"),
    ),
    "xlsx": (None, lambda path: sw.import_table(path, capacity=9)),
    "instance": (STORED / "instance-1.json", lambda path: sw.run(sw.load(path))),
    "study": (STORED / "study-1.toml", read_study),
    "state": (
        STORED / "state-1.json",
        lambda path: sw.Dispatcher.restore(path).submit(sw.Job("k", 1, 2, 1)),
    ),
    "results": (STORED / "results-1.csv", results),
    "curve": (
        b"utilisation,price\n0,1\n0.5,1\n1,4\n",
        lambda path: sw.get_policy(str(path)).analyse((1, 4)),
    ),
    "prices": (
        b"node,slot,price\nx,0,1.5\nx,1,0\n",
        lambda path: load_prices(path, sw.Mesh({"x": 1})),
    ),
    "amounts": (
        b"job,node,slot,amount\nj,x,0,1.5\nj,x,1,2\n",
        lambda path: sw.Guarded(follow=path),
    ),
    "lines": (JOB + b"\n" + JOB, stream),
}


@pytest.mark.parametrize("name", READERS)
def test_a_reader_gives_a_result_or_a_clear_error(tmp_path, name):
    sample, read = READERS[name]
    good, path = sample.read_bytes() if hasattr(sample, "name") else sample, tmp_path / "fuzzed.csv"
    outcomes = set()
    for seed in range(ROUNDS // (10 if name in ("xlsx", "curve") else 1)):
        dice = random.Random(seed)
        content = mutated(good, dice) if good else workbook(dice)
        path.write_bytes(
            mutated(gzip.compress(content, mtime=0), dice) if seed % 50 == 49 else content
        )
        faulthandler.dump_traceback_later(120, exit=True)
        try:
            result = read(path)
        except sw.InputError:
            outcomes.add("refused")
            continue
        finally:
            faulthandler.cancel_dump_traceback_later()
        outcomes.add("read")
        if isinstance(result, sw.Imported):
            assert result.rows == result.jobs + sum(result.skipped.values())
            sw.save(result.instance, tmp_path / "out.json")
            assert len(sw.load(tmp_path / "out.json").jobs) == result.jobs
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("name", "delimiter", "header"),
    [("swf", " ", 2), ("sacct", "|", 1), ("pods", ",", 1), ("table", ",", 1)],
)
def test_no_row_is_lost_whatever_its_cells_hold(tmp_path, name, delimiter, header):
    sample, read = READERS[name]
    lines, counted = sample.read_text("utf-8").splitlines(), 0
    tokens = [token for token in TOKENS if not set(token) & set('"\n\r\0;')]
    for seed in range(ROUNDS // 3):
        dice = random.Random(seed)
        rows = [dice.choice(lines[header:]).split(delimiter) for _ in range(dice.randint(0, 20))]
        for cells in rows:
            cells[dice.randrange(len(cells))] = dice.choice(tokens)
        text = "\n".join([*lines, *map(delimiter.join, rows)])
        (tmp_path / "rows.csv").write_text(text, encoding="utf-8")
        try:
            result = read(tmp_path / "rows.csv")
        except sw.InputError:
            continue
        assert result.jobs + sum(result.skipped.values()) == len(lines) - header + len(rows)
        counted += 1
    assert counted > ROUNDS // 30
