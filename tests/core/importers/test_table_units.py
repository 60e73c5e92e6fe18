"""The titles and units of a table's columns, and rows whose faults are their own."""

from pathlib import Path

import pytest

import socwelfare as sw
from socwelfare.importers.header_units import ENERGY, POWER, TIME, Title

pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
FAULTS = Path(__file__).parent / "faults"
T0, T1, T4 = (f"2026-03-14 {hour:02}:00" for hour in (8, 9, 12))


@pytest.fixture
def table(tmp_path):
    def imported(text, **options):
        (path := tmp_path / "jobs.csv").write_text(text, "utf-8")
        return sw.import_table(path, **({} if "nodes" in options else {"capacity": 8}) | options)

    return imported


def windows(imported):
    return [(job.arrival, job.deadline, job.size) for job in imported.instance.jobs]


def serious(imported):
    return [warning for warning in imported.warnings if "hardly compete" not in warning]


@pytest.mark.parametrize(
    ("units", "symbol", "titles"),
    [
        (TIME, "m", "duration_min|Duration (min)|durationMins|duration in minutes|Minutes parked"),
        (TIME, "h", "Duration_hours|duration [h]|ConnectionHours|run-time-hrs|wait (in hours)"),
        (TIME, "s", "exec_time_seconds|duration_s|DURATION_SEC|submit (unix s)"),
        (TIME, None, "min_duration|slots_15_min|duration (15 min)|rate_per_min|day of week|s"),
        (ENERGY, "Wh", "Total Wh|energy_wh|energyWh|Energy (Wh)"),
        (ENERGY, "kWh", "Total kWh|energy_kwh|kWhDelivered|TotalKWh|kwh"),
        (ENERGY, None, "When|whole|rate (kW)"),
        (POWER, "kW", "rate_kw|Max Rate (kW)|powerKW"),
    ],
)
def test_a_title_states_its_unit_in_any_common_spelling(units, symbol, titles):
    for title in titles.split("|"):
        unit = Title(title).unit(units)
        assert (unit and unit.symbol) == symbol, title


@pytest.mark.parametrize("columns", [{}, {"duration": "duration_min"}])
def test_a_duration_in_minutes_beside_unix_times(columns):
    imported = sw.import_table(FAULTS / "unit-suffix.csv", capacity=8, columns=columns)
    assert (imported.work, serious(imported)) == (7.5, [])


def test_the_account_names_each_unit_and_its_source(table):
    text = "submit,duration_min,due in,energy (Wh),rate_kw,value\n0,60,4,7000,7,2"
    options = {"time_unit": "h", "columns": {"duration": "duration_min", "rate": "rate_kw"}}
    assert {
        title: text.partition(";")[0] for title, text in table(text, **options).units.items()
    } == {
        "--capacity": "kWh per hour, assumed",
        "submit": "hours, from --time-unit",
        "due in": "hours, from --time-unit",
        "energy (Wh)": "Wh, from its title",
        "rate_kw": "kW, from its title",
        "value": "welfare per unit of work, assumed",
    }


@pytest.mark.parametrize(
    ("titles", "cells", "node", "expected"),
    [
        ("energy (Wh),rate (W)", "9000,3000", "capacity (W)\nA,8000", (9000, 3000, 8000)),
        ("energy (Wh),rate (kW)", "9000,3", "capacity\nA,8", (9, 3, 8)),
        ("energy (kWh),rate (W)", "9,3000", "capacity_mw\nA,0.008", (9, 3, 8)),
        ("energy (kWh),rate (Wh/min)", "9,50", "capacity (kWh/d)\nA,192", (9, 3, 8)),
        ("work (gpu-s),rate", "32400,3", "capacity\nA,8", (9, 3, 8)),
    ],
)
def test_stated_units_of_work_are_made_to_agree(table, tmp_path, titles, cells, node, expected):
    (nodes := tmp_path / "nodes.csv").write_text(f"node,{node}")
    imported = table(f"arrival,deadline,{titles}\n{T0},{T4},{cells}", nodes=nodes, slot_length="1h")
    (job,) = imported.instance.jobs
    assert (job.size, job.rate, imported.instance.mesh.nodes["A"]) == pytest.approx(expected)
    assert not serious(imported)


@pytest.mark.parametrize(
    ("text", "work"),
    [
        (f"submission_time,duration_hours,num_gpu\n{T0},1.5,2", 3),
        ("time_submit,time_start,time_end,cpus_req\n1773475200,1773478800,1773486000,4", 8),
        (f"submit_time,start_time,end_time,run_time,processors_req\n{T0},{T1},{T4},10800,2", 6),
        ("submit,start,end,duration,gpus\n1773475200000,1773475200000,1773482400000,7200,2", 4),
        (f"submit_time,exec_time_seconds,gpus (%)\n{T0},7200,50", 1),
        (f"Start Date,End Date,Total kWh\n{T0},{T4},10", 10),
        (f"arrival,departure,energy_kwh\n{T0},{T4},10", 10),
        (f"arrival,duration,gpus\n{T0},1 h 30 min,2", 3),
        (f"submit_time,duration_s,num_gpu,energy_kwh\n{T0},3600,2,0.5", 2),
    ],
)
def test_common_titles_need_no_option(table, text, work):
    imported = table(text)
    assert (imported.work, serious(imported)) == (pytest.approx(work), [])


def test_min_beside_max_is_no_unit(table):
    text = "submit,duration_max,duration_min,gpus\n1773475200,7200,3600,2"
    assert table(text, columns={"duration": "duration_min"}).work == 2
    with pytest.raises(sw.InputError, match="missing column"):
        table(text)


def test_times_in_two_units_are_refused_by_name(table):
    for options in {}, {"time_unit": "m"}:
        with pytest.raises(
            sw.InputError, match="'arrival_h' is in hours, 'deadline_min' is in min"
        ):
            table("arrival_h,deadline_min,size\n1,600,2", **options)


def test_day_numbers_beside_times_of_day_are_dates(table):
    rows = "46093,08:00,46093,12:00,10\n46095,22:00,46096,02:00,20"
    imported = table(f"Start Date,Start Time,End Date,End Time,Total kWh\n{rows}", slot_length="1h")
    assert windows(imported) == [(0, 3 * 3600, 10), (62 * 3600, 65 * 3600, 20)]


def test_a_row_that_is_skipped_does_not_settle_the_order_of_dates(table):
    with pytest.raises(sw.InputError, match="--date-order"):
        table("start,end,energy\n01/04/2026 08:00,01/04/2026 12:00,1\n04/13/2026 08:00,oops,1")


@pytest.mark.parametrize(("end", "cause"), [("03:30", "--timezone"), ("05:00", "paused")])
def test_a_duration_may_rightly_be_less_than_end_less_start(table, end, cause):
    text = f"start,end,duration (s),gpus\n2026-03-29 01:30,2026-03-29 {end},3600,2"
    assert cause in serious(table(text))[0]
    assert end == "05:00" or not serious(table(text, timezone="Europe/Oslo"))


def test_further_titles_count_only_where_the_first_ones_do_not_suffice(table):
    text = f"time_submit,start,duration,cpus,gpus_req,energy_kwh,rate_kw\n{T0},{T1},1h,4,1,9,2"
    assert "columns: arrival = start, duration = duration, width = cpus" in table(text).assumptions


def test_chosen_titles_in_one_unit_stay_on_their_own_clock(table):
    columns = {"arrival": "t_min", "deadline": "due_min"}
    imported = table("t_min,due_min,size\n0,30,60", columns=columns, slot_length=1)
    assert (windows(imported), imported.instance.mesh.nodes["site"]) == ([(0, 29, 60)], 8)


@pytest.mark.parametrize(
    ("file", "work", "skipped"),
    [("untitled-column", 35, {}), ("sound-row", 5, {"more cells than the header": 2})],
)
def test_cells_past_the_header(file, work, skipped):
    imported = sw.import_table(FAULTS / f"{file}.csv", capacity=8)
    assert (imported.work, imported.skipped) == (work, skipped)


def test_a_warning_quotes_both_cells_of_a_time_and_gives_no_false_advice():
    (warning,) = serious(sw.import_table(FAULTS / "year-1970.csv", capacity=8))
    assert warning.endswith("row 4: '01/01/1970 01:00'")


SOUND = [f"{day}/09/2026,08:00,{day}/09/2026,12:00,2:00,{day}.5" for day in (2, 13, 14, 15, 16)]
STRAY_ROWS = [
    "09/17/2026,08:00,09/17/2026,12:00,2:00,1",
    "17/09/26,08:00,17/09/26,12:00,2:00,1",
    "17/09/2026,08:00Z,17/09/2026,12:00Z,2:00,1",
    '17/09/2026,08:00,17/09/2026,12:00,2:00,"1,5"',
    "17/09/2026,08:00,,,120,1",
    "17/09/2026 09:30,8,17/09/2026,12:00,2:00,1",
    "01/01/1970,00:00,17/09/2026,12:00,2:00,1",
    "17/09/2026,08:00,31/12/9999,23:59,2:00,1",
    '09/17/2026,8,46000,x,1,"1,5",more,cells',
    "Total,,,,,1234",
]


@pytest.mark.parametrize("stray", STRAY_ROWS)
@pytest.mark.parametrize("place", [0, 5])
@pytest.mark.parametrize("ending", ["", ","])
def test_a_stray_row_costs_only_itself(table, stray, place, ending):
    def imported(rows):
        header = "Start Date,Start Time,End Date,End Time,duration,energy"
        return table("\n".join([header, *(row + ending for row in rows)]), slot_length="1h")

    spoiled = imported([*SOUND[:place], stray, *SOUND[place:]])
    assert windows(spoiled) == windows(imported(SOUND))
    assert sum(spoiled.skipped.values()) == 1
    assert any(f"row {place + 2}" in warning for warning in spoiled.warnings)


def test_a_stray_row_of_sacct_costs_only_itself(tmp_path):
    rows = [f"{n}|{46095 + n}.5|01:00:00|2" for n in range(4)] + [
        "9|7|01:00:00|2",
        "8|08:00|1:00|2",
    ]
    (tmp_path / "s.txt").write_text("\n".join(["JobID|Submit|Elapsed|NCPUS", *rows]))
    imported = sw.import_sacct(tmp_path / "s.txt")
    assert [job.arrival / 86400 for job in imported.instance.jobs] == [0, 1, 2, 3]


def test_a_cluster_that_records_no_gpus_is_told_so():
    with pytest.raises(sw.InputError, match="AccountingStorageTRES"):
        sw.import_sacct(FAULTS / "no-gpu-accounting.txt", resource="gpu")


def test_shards_have_a_reason_of_their_own():
    imported = sw.import_sacct(FAULTS / "shard.txt", resource="gpu")
    assert imported.skipped == {"only a part of a GPU (shard or mps)": 3}
    with pytest.raises(sw.InputError, match="did you mean 'shard'"):
        sw.import_sacct(FAULTS / "shard.txt", resource="gpu", gpu_shares={"shards": 0.1})


def test_an_swf_job_far_past_its_request_is_named_and_can_be_skipped(tmp_path):
    jobs = [(1, 360_000, 60), (2, 3600, 3000), (3, 3600, -1)]
    lines = [f"{n} 0 0 {ran} 2 -1 -1 2 {asked}" + " -1" * 9 for n, ran, asked in jobs]
    (path := tmp_path / "log.swf").write_text("\n".join(lines))
    assert "job 1, which ran 360000 s" in serious(sw.import_swf(path))[0]
    imported = sw.import_swf(path, skip_overruns=True)
    assert (imported.work, sum(imported.skipped_work.values())) == (4, 200)
