import gzip

import pytest

import socwelfare as sw
from socwelfare.analysis import verify
from support import SHARED, cli_json, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")


def line(number, submit, run_time, width, *, status=1, partition=-1, limit=-1, wait=0, asked=-1):
    cells = [number, submit, wait, run_time, width, -1, -1, asked, limit, -1, status]
    return " ".join(map(str, [*cells, 1, 1, -1, -1, partition, -1, -1]))


def imported(tmp_path, *lines, **options):
    path = tmp_path / "log.swf"
    path.write_text("\n".join(lines))
    return sw.import_swf(path, **{"slot_length": "1h", **options})


def test_a_job_by_hand(tmp_path):
    result = imported(tmp_path, "; MaxProcs: 8", line(7, 100, 5400, 4), nodes=2, load_factor=2)
    job, mesh = result.instance.jobs[0], result.instance.mesh
    assert (job.name, job.size, job.rate, job.utility) == ("7", 6, 4, "log")
    assert list(mesh.window(job.arrival, job.deadline)) == [1, 2, 3]
    assert dict(mesh.nodes) == {"n0": 2, "n1": 2}
    assert result.load == pytest.approx(6 / 16)


def test_the_rate_cap_and_the_window_follow_the_slot(tmp_path):
    instance = imported(tmp_path, line(1, 0, 1000, 4), slot_length="15m").instance
    # 4 processors do 1 processor-hour in a slot, and twice 1,000 s is 2.2 slots.
    assert (instance.jobs[0].rate, instance.mesh.slots) == (pytest.approx(1), 3)


def test_requested_processors_count_only_where_none_were_recorded(tmp_path):
    result = imported(tmp_path, line(1, 0, 3600, 4, asked=3), line(2, 0, 3600, -1, asked=3))
    assert [job.size for job in result.instance.jobs] == [4, 3]


@pytest.mark.parametrize(("use_time_limit", "slots"), [(False, 2), (True, 10)])
def test_the_requested_time_counts_only_on_request(tmp_path, use_time_limit, slots):
    result = imported(tmp_path, line(1, 0, 3600, 2, limit=5 * 3600), use_time_limit=use_time_limit)
    assert (result.instance.jobs[0].size, result.instance.mesh.slots) == (2, slots)


def test_a_job_that_waited_for_another_did_not_run_beside_it(tmp_path):
    result = imported(tmp_path, line(1, 0, 600, 4), line(2, 0, 600, 3, wait=600))
    assert dict(result.instance.mesh.nodes) == {"n0": 4}


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"max_jobs": 2}, ["2", "3"]),
        ({"start": 3600, "end": 7200}, ["3"]),
        ({"start": "2001-09-09T02:46:40"}, ["3", "1"]),
    ],
)
def test_jobs_are_chosen_by_arrival_from_start_until_before_end(tmp_path, options, names):
    rows = [line(1, 7200, 9, 1), line(2, 0, 9, 1), line(3, 3600, 9, 1)]
    # The log's clock starts at 01:46:40 on 9 September 2001.
    result = imported(tmp_path, "; UnixStartTime: 1000000000", *rows, **options)
    assert [job.name for job in result.instance.jobs] == names


def test_the_seed_decides_the_values(tmp_path):
    first, again, other = (
        imported(tmp_path, line(1, 0, 9, 1), seed=seed, a_min=5, a_max=6).instance.jobs[0].a
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert (first, other) == pytest.approx((5.5, 5.5), abs=0.5)


def test_every_row_is_a_job_or_is_counted(tmp_path):
    rows = [line(1, 0, 1, 1), line(2, 0, 0, 1), line(3, 0, -5, 1), line(4, 0, 9, -1)]
    rows += [line(5, -1, 9, 1), "6 0 0", line(7, 0, "nan", 1), line(8, 999, 9, 1), ""]
    with pytest.warns(sw.SocwelfareWarning, match="not 18 numbers; the first is line 6|idle"):
        result = imported(tmp_path, *rows, end=500)
    assert (result.rows, result.jobs) == (8, 1)
    assert result.skipped == {
        "not 18 numbers": 2,
        "zero run time": 1,
        "negative or missing run time": 1,
        "no processor count": 1,
        "no submit time": 1,
        "outside the time range": 1,
    }


def test_no_header_unix_times_and_extra_columns(tmp_path):
    start = 1_700_002_800
    rows = [line(1, start, 7200, 4) + " alice gpu", line(2, start + 3600, 60, 3) + " bob"]
    instance = imported(tmp_path, *rows).instance
    assert dict(instance.mesh.nodes) == {"n0": 7}
    assert (instance.mesh.slots, [job.arrival for job in instance.jobs]) == (4, [0, 3600])
    assert imported(tmp_path, *rows, start="2023-11-14T23:30").jobs == 1


def test_a_split_job_counts_once(tmp_path):
    summarised = [line(1, 0, 7200, 2), line(1, 0, 3600, 2, status=2), line(1, 0, 3600, 2, status=3)]
    only_parts = [line(2, 0, 3600, 1, status=2), line(2, -1, 7200, 1, status=4)]
    result = imported(tmp_path, *summarised, *only_parts)
    assert [job.size for job in result.instance.jobs] == [4, 3]
    assert result.skipped == {"part of a split job": 3}


def test_parts_of_different_widths_keep_their_work(tmp_path):
    parts = [line(1, 0, 3600, 8, status=2), line(1, -1, 3 * 3600, 4, status=3)]
    job = imported(tmp_path, *parts).instance.jobs[0]
    assert (job.size, job.rate) == pytest.approx((8 + 3 * 4, 20 / 4))


def test_partitions_give_locality(tmp_path):
    rows = [line(n, 0, 60, 2, partition=partition) for n, partition in enumerate([1, 2, -1])]
    instance = imported(tmp_path, "; MaxProcs: 48 (16 32)", *rows).instance
    assert dict(instance.mesh.nodes) == {"p1": 16, "p2": 32}
    assert [job.nodes for job in instance.jobs] == [("p1",), ("p2",), None]


def test_partitions_of_unknown_size_share_the_machine_by_their_peaks(tmp_path):
    rows = [line(1, 0, 60, 2, partition=1), line(2, 0, 60, 6, partition=2)]
    nodes = imported(tmp_path, "; MaxProcs: 48", *rows).instance.mesh.nodes
    assert dict(nodes) == pytest.approx({"p1": 12, "p2": 36})


def test_repeated_numbers_stay_separate_jobs(tmp_path):
    result = imported(tmp_path, line(1, 0, 9, 1), line(1, 5, 9, 1))
    assert [job.name for job in result.instance.jobs] == ["1", "1#2"]


def test_a_time_range_keeps_each_jobs_value(tmp_path):
    rows = [line(n, 1000 * n + 50, 9, 1) for n in range(5)]
    whole, part = imported(tmp_path, *rows), imported(tmp_path, *rows, start="+2000", max_jobs=2)
    assert [job.a for job in part.instance.jobs] == [job.a for job in whole.instance.jobs[2:4]]


def test_an_idle_cluster_is_warned_of_and_a_busy_one_is_not(tmp_path):
    rows = ["; MaxProcs: 1000", *(line(n, 0, 3600, 4) for n in range(9))]
    assert "idle" in imported(tmp_path, *rows).warnings[0]
    busy = imported(tmp_path, *rows, load=2)
    assert (busy.warnings, busy.load) == ((), pytest.approx(2))


def test_a_gzipped_log_from_the_command_line(tmp_path):
    source, target = tmp_path / "log.swf.gz", tmp_path / "out.json"
    source.write_bytes(gzip.compress(f"{line(1, 0, 60, 2)}\r\n{line(2, 0, 0, 2)}\r\n".encode()))
    account = cli_json("import", "swf", source, "-o", target)
    assert (account["rows"], account["jobs"], account["skipped"]) == (2, 1, {"zero run time": 1})
    assert sw.load(target).source["assumptions"] == account["assumptions"]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [([], "no rows"), (["a,b,c"], "not an SWF log"), ([line(1, 0, 1e14, 1)], "longer slots")],
)
def test_refusals(tmp_path, lines, cause):
    with pytest.raises(sw.InputError, match=f"log.swf: .*{cause}"):
        imported(tmp_path, *lines)


@needs_shared
@pytest.mark.parametrize(
    ("name", "rows"), [("NASA-iPSC-1993-3.1", 18239), ("KTH-SP2-1996-2.1", 28476)]
)
def test_real_logs_reach_a_verdict(name, rows):
    result = sw.import_swf(SHARED / "data" / "swf" / f"{name}-cln.swf", max_jobs=5000)
    assert (result.rows, result.jobs) == (rows, 5000)
    verified = verify(result.instance)
    assert (verified.verdict, verified.optimum.converged) == ("holds", True)
