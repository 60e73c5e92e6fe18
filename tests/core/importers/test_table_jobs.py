"""Logs with no durations, ids saved as decimals, and advice about the table of nodes."""

import zipfile

import pytest

import socwelfare as sw

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")


@pytest.fixture
def saved(tmp_path):
    def write(text, name="jobs.csv"):
        (path := tmp_path / name).write_text(text)
        return path

    return write


def jobs(imported):
    return [(job.size, job.rate, job.deadline) for job in imported.instance.jobs]


def said(imported):
    return "\n".join(imported.instance.source["assumptions"])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("gpus,start,end\n4,0,7200", {"time_unit": "s"}),
        ("gpus,submit,start,end (ms)\n4,0,3600000,10800000", {}),
        ("gpus,start_time,end_time\n4,2026-01-01 08:00,2026-01-01 10:00", {}),
        ("gpus,Date,Start Time,End Time\n4,2026-01-01,23:00,01:00", {}),
        ("gpus,Date,submit,start,end\n4,2026-01-01,23:00,00:30,02:30", {}),
        ("gpus,submit (h),began,done\n4,0,1,3", {"columns": {"start": "began", "end": "done"}}),
    ],
)
def test_a_start_and_an_end_give_the_duration(saved, text, options):
    imported = sw.import_table(saved(text), capacity=8, slot_length="1h", **options)
    assert jobs(imported) == [pytest.approx((8, 4, 3 * 3600))]
    assert "a job's duration is from" in said(imported)


@pytest.mark.parametrize(
    ("text", "columns"),
    [("gpus,start,end,due\n4,0,2,2", {}), ("gpus,start,end\n4,0,2", {"deadline": "end"})],
)
def test_a_deadline_stands_beside_a_start_and_an_end(saved, text, columns):
    options = {"capacity": 8, "slot_length": "1h", "time_unit": "h", "columns": columns}
    assert jobs(sw.import_table(saved(text), **options)) == [pytest.approx((8, 4, 3600))]


def test_runs_with_no_length_are_counted(saved):
    path = saved("gpus,start,end\n4,0,2\n4,1,\n4,1,0\n4,1,1")
    assert sw.import_table(path, capacity=8).instance.source["skipped"] == {
        "no end": 1,
        "ends before it starts": 1,
        "no positive duration": 1,
    }


def test_waiting_is_not_taken_for_work(saved):
    with pytest.raises(sw.InputError, match="a start and an end"):
        sw.import_table(saved("gpus,submit,end\n4,0,2"), capacity=8)


def test_the_account_tells_of_a_relative_deadline(saved):
    path = saved("arrival,duration,size,due in\n0,2,4,10")
    assert "give --column relative_deadline=" in said(sw.import_table(path, capacity=8))
    followed = sw.import_table(path, capacity=8, columns={"relative_deadline": ""})
    assert jobs(followed) == [(4, None, 3)]


def test_the_account_tells_of_durations_in_the_unit_of_unix_times(saved):
    text = "submit,gpus,duration{}\n1700000000000,2,3600"
    units = sw.import_table(saved(text.format("")), capacity=8).units
    assert units["duration"] == "milliseconds, assumed, like the times"
    followed = sw.import_table(saved(text.format(" (s)")), capacity=8)
    assert jobs(followed)[0][0] == pytest.approx(2)
    assert followed.units["duration (s)"] == "seconds, from its title"


def test_job_ids_saved_as_decimals(saved):
    rows = [("1.0", "a", 0), ("1.0", "", 1), ("1.1", "", 2), ("2.0", "a", 3)]
    path = saved(
        "JobID,Partition,Submit,Elapsed,AllocCPUS\n"
        + "".join(f"{job},{part},2026-01-01T00:0{at}:00,02:00:00,4.0\n" for job, part, at in rows)
    )
    with pytest.warns(sw.SocwelfareWarning, match="saved as decimals"):
        instance = sw.import_sacct(path).instance
    assert [(job.name, job.size) for job in instance.jobs] == [("1", 8), ("2", 8)]
    assert instance.source["skipped"] == {"a step of a job": 2}


def test_advice_on_nodes_names_what_applies_to_them(saved, tmp_path):
    path = saved("arrival,deadline,size\n0,4,2")
    with zipfile.ZipFile(archive := tmp_path / "all.zip", "w") as packed:
        packed.writestr("a.csv", "node,capacity\nA,4")
        packed.writestr("b.csv", "A,4\nB,4")
    for importer in (sw.import_table, sw.import_alibaba):
        with pytest.raises(sw.InputError, match="choose with --nodes-member"):
            importer(path, nodes=archive)
    with pytest.raises(sw.InputError, match="in a first row"):
        sw.import_table(path, nodes=archive, nodes_member="b.csv")


def test_a_log_with_a_blank_duration_lacks_no_deadline(saved):
    imported = sw.import_table(saved("gpus,submit,duration,user\n2,0,,u\n2,0,1,u"), capacity=8)
    assert imported.instance.source["skipped"] == {"no duration": 1}
