"""sacct's output as sites make it."""

import random
from contextlib import suppress
from pathlib import Path

import pytest

import socwelfare as sw
from socwelfare.errors import InputError
from socwelfare.importers.lengths import clock_span
from socwelfare.importers.sacct import read_sacct
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
SAMPLES = ROOT / "tests" / "samples"
FILES = Path(__file__).parent / "sacct"
T = "2026-03-12T08:00:00"


@pytest.fixture
def read(tmp_path):
    def log(source, **options):
        path = tmp_path / "s.txt"
        path.write_text((FILES / source).read_text() if source.endswith(".txt") else source)
        return read_sacct(path, **options).log

    return log


def sizes(log):
    return [request.work for request in log.requests]


@pytest.mark.parametrize(
    ("file", "work", "warning"),
    [
        ("overlap", [96], None),
        ("gres-gpu", [4, 64], "--resource gpu"),
        ("suspended", [192, 128], "Elapsed is below End − Start"),
        ("relative-dates", [8, 8], "SLURM_TIME_FORMAT"),
        ("pipe-name-workdir", [8, 8], None),
        ("multiline-submitline", [8, 8], None),
        ("caret-delimiter", [8, 16], None),
    ],
)
def test_work_and_warnings(read, file, work, warning):
    log = read(f"{file}.txt")
    assert sizes(log) == work
    assert [warning in caution for caution in log.warnings.values()] == [True] * bool(warning)
    assert not log.examples


@pytest.mark.parametrize(("file", "gap"), [("compact-time", 90_000), ("day-numbers", 7 * 86400)])
def test_times_that_look_like_numbers(read, file, gap):
    first, second = read(f"{file}.txt").requests
    assert second.arrival - first.arrival == gap


def test_relative_times_are_refused(read):
    with pytest.raises(InputError, match="SLURM_TIME_FORMAT"):
        read("relative-refused.txt")


def test_gpus_as_the_resource():
    instance = sw.import_sacct(FILES / "gres-gpu.txt", resource="gpu").instance
    assert [job.size for job in instance.jobs] == [8, 2]


@pytest.mark.parametrize(
    ("field", "text", "gpus"),
    [
        ("AllocTRES", "gres/gpu:a100=2,gres/gpu:v100=1,gres/gpumem=8G", [3]),
        ("ReqTRES", "cpu=4,gres/gpuutil=90", []),
        ("AllocGRES", "gpu:v100:4(IDX:0,1-3),mic:1", [4]),
        ("ReqGRES", "gpu:3", [6]),
    ],
)
def test_gpu_counts(read, field, text, gpus):
    log = read(f"JobID|Submit|Elapsed|NNodes|{field}\n1|{T}|01:00:00|2|{text}", resource="gpu")
    assert sizes(log) == gpus


@pytest.mark.parametrize("second", ["1", "2"])
def test_clusters_keep_their_partitions_and_jobs(read, second):
    log = read((FILES / "two-clusters.txt").read_text().replace("2|west", f"{second}|west"))
    assert log.speeds == {"east/batch": 4 / 3600, "west/batch": 8 / 3600}


def test_joined_exports(read):
    header, stale, final = (FILES / "overlap.txt").read_text().splitlines()
    assert sizes(read("\n".join([header, final, header, stale]))) == [96]
    with pytest.raises(InputError, match="one --format"):
        read("\n".join([header, final, "JobID|Submit|Elapsed"]))


def test_a_requeued_job_with_one_run_asks_for_duplicates(read):
    log = read(f"JobID|Submit|Elapsed|NCPUS|Restarts\n1|{T}|01:00:00|2|1")
    assert "--duplicates" in log.warnings["requeued"]


@pytest.mark.parametrize("delimiter", ["|", "^|^", "@", "::|"])
@pytest.mark.parametrize("closed", [False, True])
def test_random_free_text_costs_no_job(read, delimiter, closed):
    rng = random.Random(0)
    for _ in range(20):
        titles = ["JobID", "State", "Submit", "Elapsed", "NCPUS"]
        rows = [[str(n), "COMPLETED", T, "01:00:00", str(n)] for n in (1, 2, 3)]
        column = rng.randint(1, 5)
        titles.insert(column, "SubmitLine")
        for row in rows:
            breaks = rng.choices([delimiter, "\n", " "], k=rng.randint(0, 2))
            row.insert(column, "run" + "".join(f"{mark}x y" for mark in breaks))
        text = "\n".join(delimiter.join(row + [""] * closed) for row in [titles, *rows])
        assert sizes(read(text)) == [1, 2, 3], text


def test_damaged_files_are_read_or_refused(read):
    rng, accepted = random.Random(0), 0
    for path in sorted(FILES.iterdir()):
        for _ in range(40):
            text = path.read_text()
            for _ in range(3):
                at = rng.randrange(len(text))
                text = text[:at] + rng.choice('|\n,"^9-= ') + text[at + rng.randrange(4) :]
            with suppress(InputError):
                assert all(size > 0 for size in sizes(read(text)))
                accepted += 1
    assert accepted > 50


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[("5", 300), ("05:30", 330), ("00:15.057", 15.057), ("1:02:03", 3723), ("2-3", 183600)],
        *[("2-03:04", 183840), ("2-03:04:05", 183845), ("UNLIMITED", None), ("1:99", None)],
    ],
)
def test_slurms_durations(text, seconds):
    assert clock_span(text, slurm=True) == seconds


def test_sacct_by_hand():
    result = sw.import_sacct(SAMPLES / "sacct.txt", slot_length="1h", capacity={"gpu": 8})
    jobs = {job.name: job for job in result.instance.jobs}
    assert {name: job.size for name, job in jobs.items()} == {
        "10": 8,
        "11_1": 26,
        "13": 1,
        "15": 512,
        "16": 1,
    }
    assert result.skipped == {"a step of a job": 2, "pending": 1, "never started": 1}
    assert (jobs["10"].nodes, jobs["16"].nodes) == (("gpu",), ("gpu", "cpu"))
    assert result.instance.mesh.nodes["gpu"] == 8
    limited = sw.import_sacct(SAMPLES / "sacct.txt", slot_length="1h", slack=1, use_time_limit=True)
    assert [job.deadline / 3600 + 1 for job in limited.instance.jobs[:2]] == [5, 26]


def test_sacct_with_other_columns_and_a_closing_bar(tmp_path):
    text = "NCPUS|End|Start|JobIDRaw|\n2|1700007200|1700000000|7|\n2|1700007200|\n"
    text += "2|1700007200|1700000000|7|\n"
    (tmp_path / "s.txt").write_text(text)
    result = sw.import_sacct(tmp_path / "s.txt")
    assert (result.instance.jobs[0].size, result.skipped) == (
        4,
        {"fewer cells than the header": 1, "the same job again": 1},
    )


def test_slurm_jobs_arrive_when_submitted_and_hold_cpus_only_while_they_run(tmp_path):
    rows = [
        "JobID|Submit|Start|Elapsed|AllocCPUS",
        "1|2026-03-12T08:00:00|2026-03-12T08:00:00|01:00:00|4",
        "2|2026-03-12T08:00:00|2026-03-12T10:00:00|01:00:00|3",
        # The same job, requeued.
        "2|2026-03-12T08:00:00|2026-03-12T12:00:00|02:00:00|3",
    ]
    (tmp_path / "s.txt").write_text("\n".join(rows))
    instance = sw.import_sacct(tmp_path / "s.txt", slot_length="1h").instance
    shown = [(job.name, job.arrival, job.size) for job in instance.jobs]
    assert shown == [("1", 0, 4), ("2", 0, 3), ("2#2", 0, 6)]
    assert dict(instance.mesh.nodes) == {"cluster": 4}
