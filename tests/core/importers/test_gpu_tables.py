"""Tables of widths and durations, and the warnings that follow an import."""

# ruff: noqa: E501

import json
import random
import warnings

import pytest

import socwelfare as sw
from support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")

HELIOS = """job_id,user,vc,gpu_num,cpu_num,node_num,state,submit_time,start_time,end_time,duration,queue
1,u,v,8,32,1,COMPLETED,2020-06-01 08:00:00,2020-06-01 08:10:00,2020-06-01 10:10:00,7200,600
2,u,v,0,4,1,COMPLETED,2020-06-01 08:30:00,2020-06-01 08:30:00,2020-06-01 08:31:00,60,0
3,u,v,1,4,1,FAILED,2020-06-01 09:01:00,2020-06-01 09:01:00,2020-06-01 09:04:00,180,0
"""
ACME = """job_id,user,node_num,gpu_num,cpu_num,type,state,submit_time,start_time,end_time,duration,queue,gpu_time
1,u,1,8,64,Other,COMPLETED,2023-03-01 08:00:00+08:00,2023-03-01 08:00:00+08:00,2023-03-01 10:00:00+08:00,7200,0,57600
2,u,1,0,64,Other,FAILED,2023-03-01 09:00:00+08:00,2023-03-01 09:00:00+08:00,2023-03-01 09:01:00+08:00,60,0,0
3,u,1,1,8,Other,FAILED,2023-03-01 09:01:00+08:00,2023-03-01 09:01:00+08:00,2023-03-01 09:04:00+08:00,180,0,180
"""
GPU_SECONDS = """job_id,gpu_num,submit_time,end_time,duration,gpu_time
1,8,2023-03-01 08:00:00,2023-03-01 10:00:00,7200,57600
2,8,2023-03-01 10:00:00,2023-03-01 12:00:00,7200,57600
"""
ENDS = """job_id,submit_time,end_time,duration,size
1,2020-06-01 08:00:00,2020-06-01 10:00:00,7200,16
2,2020-06-01 09:01:00,2020-06-01 09:03:00,120,1
3,2020-06-01 08:00:00,2020-06-01 11:00:00,10800,3
"""
HOURS = """session,created,ended,startTime,endTime,energy
1,2015-03-02 09:10:00,2015-03-02 12:20:00,9,12,6
2,2015-06-15 09:05:00,2015-06-15 12:40:00,9,12,6
"""


@pytest.fixture
def table(tmp_path):
    def imported(text, **options):
        (path := tmp_path / "jobs.csv").write_text(text)
        return sw.import_table(path, **{"capacity": 8, **options})

    return imported


def sizes(imported):
    return [job.size for job in imported.instance.jobs]


def warned(imported, *words):
    return any(all(word in warning for word in words) for warning in imported.warnings)


@pytest.mark.parametrize("title", ["gpu_num", "num_gpu", "GPUs", "nGPUs", "Processors", "ncpus"])
def test_a_width_and_a_duration_give_size_and_rate(table, title):
    imported = table(
        f"id,{title},submit_time,duration\n1,8,0,7200\n", time_unit="s", slot_length="1h"
    )
    (job,) = imported.instance.jobs
    assert (job.size, job.rate, job.deadline) == pytest.approx((16, 8, 3 * 3600))


@pytest.mark.parametrize("text", [HELIOS, ACME], ids=["helios", "acme"])
def test_gpu_logs_import_by_their_gpus_and_not_their_ends(table, text):
    imported = table(text, time_unit="s")
    assert sizes(imported) == pytest.approx([16, 0.05])
    assert imported.skipped == {"zero width": 1}
    assert not warned(imported, "no effect")


def test_a_table_with_sizes_takes_no_width_unasked(table):
    text = "arrival,deadline,size,gpus\n0,4,3,2\n"
    assert "not used: gpus" in table(text).assumptions
    (job,) = table(text, columns={"width": "gpus"}).instance.jobs
    assert (job.size, job.rate) == (3, 2)


def test_one_column_serves_two_fields(table):
    text = "job_id,num_gpu,submit_time,duration\n1,2,0,7200\n"
    assert sizes(table(text, columns={"size": "duration"})) == [7200]
    assert sizes(table(text, columns={"a": "num_gpu"}, time_unit="s")) == [4]


def test_a_relative_deadline_counts_from_arrival_in_its_own_unit(table):
    text = "arrival (h),gpus,duration (min),relative deadline (d)\n0,1,30,1\n5,2,30,0.5\n"
    imported = table(text, slot_length="1h")
    assert [job.deadline / 3600 for job in imported.instance.jobs] == [23, 16]
    assert sizes(imported) == [0.5, 1]


def test_deadlines_before_arrivals_suggest_that_they_are_relative(table):
    text = "arrival,deadline,size\n100,5,1\n200,5,1\n"
    with pytest.raises(sw.InputError, match="--column relative_deadline=deadline"):
        table(text)
    assert table(text, columns={"relative_deadline": "deadline"}).jobs == 2


def test_skipped_work_is_accounted_for_by_reason(table):
    text = "arrival,gpus,duration,due in\n0,1,2,4\n1,3,1,0.5\nsoon,5,1,4\n2,7,1,4\n"
    imported = table(text, slot_length=1, max_jobs=1, end=2)
    assert imported.work == 2
    assert imported.skipped_work == {
        "unreadable arrival": 5,
        "past max_jobs": 3,
        "outside the time range": 7,
    }


def test_gpu_seconds_are_warned_of_and_converted(table):
    options = {"time_unit": "s", "columns": {"size": "gpu_time", "rate": "gpu_num"}, "load": 1}
    imported = table(GPU_SECONDS, **options)
    assert warned(imported, "'gpu_time' is 'gpu_num' × the duration in seconds", "--size-unit s")
    assert not warned(imported, "idle")
    for unit in ("s", "GPU-seconds"):
        imported = table(GPU_SECONDS, size_unit=unit, **options)
        assert sizes(imported) == pytest.approx([16, 16]) and not warned(imported, "far")
    with pytest.raises(sw.InputError, match="size_unit must be"):
        table(GPU_SECONDS, size_unit="furlongs", **options)


def test_tiny_sizes_are_warned_of(table):
    assert warned(table("arrival,deadline,size,rate\n0,7200,16,8\n"), "far below", "--time-unit")


def test_an_overloaded_cluster_is_not_called_idle(table):
    imported = table("arrival,deadline,size,rate\n0,4,16,2\n", load=2)
    assert warned(imported, "hardly compete") and not warned(imported, "idle")


def test_an_end_taken_as_the_deadline_is_warned_of(table):
    imported = table(ENDS, time_unit="s", slack=4)
    assert imported.jobs == 2
    assert warned(imported, "--slack had no effect", "--column deadline=")
    assert warned(imported, "'duration' had no effect", "'end_time'", "--column deadline=")
    assert not warned(imported, "--time-unit")
    mended = table(ENDS, time_unit="s", slack=4, columns={"deadline": ""})
    assert mended.jobs == 3 and not warned(mended, "no effect")


def test_hours_of_the_day_do_not_win_over_timestamps(table):
    advice = "'startTime' and 'endTime'.*--column arrival=created --column deadline=ended"
    with pytest.raises(sw.InputError, match=advice):
        table(HOURS)
    assert warned(table(HOURS, columns={"arrival": "startTime"}), "only the hour of the day")
    first, second = table(HOURS, columns={"arrival": "created", "deadline": "ended"}).instance.jobs
    assert round((second.arrival - first.arrival) / 86400) == 105


def test_collapsed_arrivals_are_warned_of(table):
    rows = [f"2020-06-01,2020-06-03,1,2020-06-01 {hour}:30:00\n" for hour in range(10, 20)]
    imported = table("start,end,size,logged\n" + "".join(rows))
    assert warned(imported, "collapse", "--column arrival=logged")


def test_day_numbers_read_as_seconds_are_warned_of(table):
    text = "submit,gpus,duration (s)\n44986.25,8,7200\n44999.5,2,1800\n"
    assert warned(table(text, time_unit="s"), "day numbers", "--time-unit d")
    assert not warned(table(text, time_unit="d"), "day numbers")


def test_a_table_with_no_rows_blames_no_column(table):
    with pytest.raises(sw.InputError, match=r"\(it has no rows\)$"):
        table("arrival,gpus,duration,due in\n")


def test_a_span_of_centuries_is_named_even_past_the_mesh_limit(table):
    text = "arrival,deadline,size\n2020-01-01,2020-01-02,1\n2020-01-01,2320-01-01,1\n"
    assert warned(table(text, slot_length="52w"), "span 300 years", "'j1'")
    with pytest.raises(sw.InputError, match="span 300 years"):
        table(text, slot_length="1m")


@pytest.mark.parametrize(
    "option",
    [
        *({"slack": 3}, {"a_min": 2}, {"a_max": 4}, {"seed": 1}, {"beta": 1}, {"exponent": 0.5}),
        *({"rate": 1}, {"size": 1}, {"a": 1}, {"duration": "1h"}, {"time_unit": "s"}),
    ],
    ids=str,
)
def test_an_option_with_no_effect_is_warned_of(table, option):
    text = "arrival,deadline,size,rate,a,beta\n2020-01-01 08:00,2020-01-01 12:00,4,2,1,0\n"
    assert not warned(table(text), "no effect")
    assert warned(table(text, **option), f"--{next(iter(option)).replace('_', '-')} had no effect")


def test_options_with_an_effect_are_not_warned_of(table):
    options = {"slack": 3, "a_max": 4, "seed": 1, "beta": 1, "utility": "power", "exponent": 0.5}
    imported = table("arrival\n0\n", size=1, rate=1, duration=1, time_unit="h", **options)
    assert not warned(imported, "no effect")


@needs_shared
def test_the_gpu_hours_of_philly_are_accounted_for():
    path = SHARED / "data" / "gpu" / "trace_job_Philly_SLO.csv"
    imported = sw.import_table(path, time_unit="m", capacity=1, load=1, slot_length="1h")
    assert (imported.rows, imported.skipped["zero width"]) == (30_940, 205)
    assert imported.skipped_work["no whole slot before the deadline"] > 0
    assert imported.work + sum(imported.skipped_work.values()) == pytest.approx(
        368_510.917, abs=1e-3
    )


def test_fuzzed_tables_give_an_account_or_an_input_error(table):
    draw = random.Random(0)
    odd = ["", "0", "-1", "1e308", "1e-320", "nan", "inf", "x", "9:00", "2h", "9999-12-31", "1e14"]
    texts = [HELIOS, GPU_SECONDS, HOURS, "arrival,gpus,duration,due in\n0,1,2,4\n1,3,1,5\n"]
    outcomes = set()
    for _ in range(250):
        rows = [line.split(",") for line in draw.choice(texts).splitlines()]
        for _ in range(draw.randint(1, 3)):
            row = draw.choice(rows[1:])
            row[draw.randrange(len(row))] = draw.choice(odd)
        options = {
            "time_unit": draw.choice(["s", "h", None]),
            "slot_length": draw.choice([None, 3600]),
        }
        if "gpu_time" in rows[0]:
            options |= {"columns": {"size": "gpu_time"}, "size_unit": draw.choice(["d", None])}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                imported = table("\n".join(map(",".join, rows)), **options)
        except sw.InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert imported.jobs + sum(imported.skipped.values()) == len(rows) - 1
            json.dumps(imported.to_dict(), allow_nan=False)
    assert outcomes == {"read", "refused"}
