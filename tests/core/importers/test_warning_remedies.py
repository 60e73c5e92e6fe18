"""Every warning of an import has a case here, in which its remedy gives the right result."""

# ruff: noqa: E501

import ast
import re
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

import socwelfare as sw
from socwelfare.importers.log import Log
from support import ROOT, cli_json

FAULTS = Path(__file__).parent / "faults"
SACCT = Path(__file__).parent / "sacct"
T0, T1, T2, T4 = (f"2026-03-14 {hour:02}:00" for hour in (8, 9, 10, 12))
SLURM = "JobID|Submit|Start|End|Elapsed|AllocCPUS\n"
RUN = f"{T0}|{T0}|{T2}"
OWN_VALUES = f"arrival,deadline,size,rate,a,beta\n{T0},{T4},4,2,1,0"


class Case(NamedTuple):
    """`right` is what the import gives once the remedy is followed.

    That is the options after "give" in the warning, unless the case spells out what the warning
    says in words: the `options` to use then, or a `mend` of the file.
    """

    kind: str
    source: Path | str
    given: str
    right: dict
    options: str | None = None
    mend: tuple[str, str] | None = None


def table(kind, source, given="", options=None, mend=None, **right):
    options = None if options is None else f"table --capacity 8 {options}"
    return Case(kind, source, f"table --capacity 8 {given}", right, options, mend)


def sacct(kind, source, given="", options=None, mend=None, **right):
    options = None if options is None else f"sacct {options}"
    return Case(kind, source, f"sacct {given}", right, options, mend)


# fmt: off
CASES = [
    table("sizes", FAULTS / "watt-hours.csv", "--column 'size=Total Wh'", work=30),
    table("sizes", f"arrival,deadline,energy\n{T0},{T4},10000", "--rate 7", work=10),
    table("sizes", f"arrival,deadline,energy (MWh)\n{T0},{T4},0.01", "--rate 7", work=10),
    table("sizes", f"arrival,deadline,gpu_minutes\n{T0},{T4},600", "--column size=gpu_minutes", work=10),
    table("sizes", "arrival,deadline,size,rate\n0,7200,16,8", "--slot-length 3600", rate=8, slots=2),
    table("unit of sizes", f"arrival,duration,gpus,work\n{T0},2h,4,480", work=8),
    table("sizes against widths", f"arrival,duration,gpus,work\n{T0},2h,4,11", "--column width=gpus", work=8),
    table("width against total", f"submit,duration,gpus,gpu_seconds\n{T0},2h,50,3600", work=1),
    table("units of work", f"arrival,deadline,size (gal),rate (l/h)\n{T0},{T4},2,4",
          mend=("(gal),rate (l/h)\n" f"{T0},{T4},2", "(l),rate (l/h)\n" f"{T0},{T4},7.5"), work=7.5),
    table("durations against times", FAULTS / "queue-in-duration.csv", "--time-unit s", work=4),
    table("durations against times", f"submit,end,duration,gpus\n{T0},{T1},7:00,2", work=2),
    table("unit of durations", f"submit,start,end,duration,gpus\n{T0},{T1},{T4},180,2", "--time-unit s", work=6),
    table("unit of durations", f"submit,end,duration (h),gpus\n{T0},{T2},120,2", work=4),
    table("unit overruled", f"submit,duration_min,gpus\n{T0},90,2", "--duration-unit s", work=3),
    table("unit overruled", f"arrival,deadline,energy (Wh)\n{T0},{T4},9000", "--size-unit m", work=9),
    table("unit overruled", "arrival_min,end_min,size\n0,240,9", "--time-unit s --slot-length 1m", slots=240),
    table("times with no unit", "submit,duration_min,gpus\n0,90,2\n3600,30,2", work=4, last_arrival=3600),
    table("durations with no unit", "submit,duration,gpus\n1610000000000,3600,2", work=2),
    table("long span", f"arrival,deadline,size\n{T0},{T4},1\n{T0},2062-03-14 12:00,1", "--slot-length 1h", mend=("2062", "2026"), slots=4),
    table("overruns", f"submit,duration (h),gpus,Timelimit\n{T0},50,1,30:00\n{T0},0.25,4,30:00", work=1),
    table("skipped", "time_submit,time_start,time_end,cpus\n1773475200,1773475200,4294967295,1\n1773475200,1773475200,1773478800,5",
          mend=("4294967295", "1773478800"), work=6),
    table("rates not per hour", "t_min,d_min,gpus\n0,90,2", "--column arrival=t_min --column duration=d_min", work=3),
    table("kept as text", f"arrival,deadline,size,memory\n{T0},{T4},1,2\n{T0},{T4},1,2\n{T0},{T4},1,4G", "--keep memory", mend=("4G", "4"), work=3),
    table("kept but empty", f"arrival,deadline,size,user,group\n{T0},{T4},1,,a", "--keep user", "--keep group", work=1),
    sacct("kept as text", f"{SLURM.strip()}|ReqMem\n1|{RUN}|02:00:00|4|4 GB", "--keep ReqMem", mend=("4 GB", "4G"), work=8),
    table("day numbers", "submit,gpus,duration\n44986.25,8,7200\n44986.5,2,1800", "--time-unit s",
          work=17, last_arrival=21600),
    table("dates only", FAULTS / "dates-only.csv", work=36, slots=2),
    table("long tail", FAULTS / "long-tail.csv", work=5760 + 130 / 3600, slots=41),
    table("long span", "arrival,deadline,size\n2020-01-01,2022-01-01,1\n2020-01-01,2320-01-01,1",
          "--slot-length 52w", mend=("2320", "2023"), slots=3),
    table("off the grid", f"arrival,deadline,size\n2026-03-14 08:10,{T1},1\n{T0},{T4},1", "--slot-length 1h", jobs=2),
    table("hours of the day", f"made,hour,duration,size\n{T1},9,2,1\n2026-03-15 09:00,9,2,1",
          "--column arrival=hour --time-unit h", last_arrival=86400),
    table("collapsed arrivals", "start,end,size,logged\n" + "".join(
        f"2020-06-01,2020-06-03,1,2020-06-01 {hour}:00:00\n" for hour in range(10, 20)),
          "--slot-length 1h", last_arrival=9 * 3600),
    table("arrival at the start", f"submission_time,start_time,duration,gpus\n{T0},{T0},1h,1\n{T1},{T4},1h,1",
          last_arrival=3600),
    table("mostly zero widths", f"submit_time,run_time,gpus_req,processors_req\n{T0},1h,0,36\n{T0},1h,0,4\n{T0},1h,1,2",
          work=42),
    table("overruns", f"submit,duration,gpus,timelimit\n{T0},400d,1,60\n{T0},1h,2,60", "--slot-length 1d", work=2),
    table("short rows", f"arrival,deadline,size,a\n{T0},{T4},18,2\n{T0},{T4},1", mend=(",1\n", ",1,2\n"), jobs=2),
    table("skipped", f"arrival,deadline,size\n{T0},{T4},x\n{T0},{T4},1", mend=(",x", ",2"), work=3),
    table("skipped", "arrival,deadline,size\n100,5,1\n2,5,1", jobs=2),
    table("durations with no effect", f"submit,end,duration,size\n{T0},{T1},2h,4", "--slot-length 1h", slots=4),
    table("no effect", OWN_VALUES, "--rate 1 --slot-length 1h", rate=1),
    table("no effect", OWN_VALUES, "--beta 0.5", beta=0.5),
    table("no effect", OWN_VALUES, "--exponent 0.5", exponent=0.5),
    table("no effect", OWN_VALUES, "--seed 1 --skip-overruns --duration-unit s", options="", work=4),
    table("no effect", f"arrival,deadline,size,exponent\n{T0},{T4},4,0.5", work=4),
    table("no competition", f"arrival,deadline,size\n{T0},{T4},4\n{T0},{T4},4", options="--load 2", load=2),
    sacct("overruns", FAULTS / "runaway.txt", work=24, capacity=12),
    sacct("overruns", f"JobID|State|Submit|Elapsed|Timelimit|NCPUS\n1|RUNNING|{T0}|424-00:00:00|UNLIMITED|4\n2|COMPLETED|{T0}|01:00:00|UNLIMITED|4", work=4),
    sacct("slices", FAULTS / "mig.txt", "--resource gpu", work=2 + 4 / 7),
    sacct("skipped", FAULTS / "shard.txt", "--resource gpu",
          options="--resource gpu --gpu-share shard=0.0625 --gpu-share mps=0.01", work=7),
    sacct("GPUs not counted", SACCT / "gres-gpu.txt", work=10),
    sacct("suspended", SACCT / "suspended.txt", options="--capacity 64", capacity=64),
    sacct("elapsed against times", f"{SLURM}1|{RUN}|48:00:00|4", mend=("Elapsed", "Old"), work=8),
    sacct("elapsed against times", SLURM + "".join(f"{n}|{RUN}|2:00|4\n" for n in "123"), "--capacity 9",
          mend=("Elapsed", "Old"), work=24),
    sacct("requeued", f"JobID|Submit|Start|Elapsed|NCPUS|Restarts\n1|{T0}|{T2}|01:00:00|2|1",
          mend=("|1\n", f"|1\n1|{T0}|{T0}|00:30:00|2|0\n"), work=3),
    sacct("rounded times", "JobID|Submit|Elapsed|NCPUS\n1|46095.33|01:00:00|2", mend=("46095.33", T0), work=2),
    sacct("no time of day", "JobID|Submit|Elapsed|NCPUS\n1|14 Mar 2026|01:00:00|2", mend=("14 Mar 2026", T0), work=2),
    sacct("decimal ids", f"{SLURM}1.0|{RUN}|02:00:00|1", mend=("1.0|", f"1|{RUN}|02:00:00|4\n1.0|"), work=8),
]
# fmt: on


def advised_options(warning):
    """The options after each "give" in a warning."""
    option = r"""--[a-z-]+(?: (?:'[^']*'|(?!--|to )[^\s,;]+))?"""
    return re.findall(rf"give ({option}(?: {option})*)", warning)


def facts(account, instance):
    first, mesh = instance.jobs[0], instance.mesh
    arrivals = [job.arrival for job in instance.jobs]
    return account | {
        "last_arrival": max(arrivals) - min(arrivals),
        "capacity": sum(mesh.nodes.values()) * 3600 / mesh.slot_length,
        **{name: getattr(first, name) for name in ("rate", "beta", "exponent")},
    }


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Import by the command. Gives the result's facts, and each warning with its kind."""
    warn, raised = Log.warn, []

    def recorded(log, kind, message):
        raised.append((kind.partition(":")[0], message))
        warn(log, kind, message)

    def run(text, options):
        raised.clear()
        (tmp_path / "log").write_text(text.rstrip() + "\n")
        kind, *words = shlex.split(options)
        account = cli_json("import", kind, tmp_path / "log", *words, "-o", tmp_path / "i.json")
        assert sorted(account["warnings"]) == sorted({message for _, message in raised})
        return facts(account, sw.load(tmp_path / "i.json")), list(raised)

    monkeypatch.setattr(Log, "warn", recorded)
    return run


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.kind)
def test_a_remedy_gives_the_right_result_and_ends_its_warning(case, imported):
    text = (
        case.source.read_text() if isinstance(case.source, Path) else case.source
    ).rstrip() + "\n"
    _, warnings = imported(text, case.given)
    warning, *_ = (message for kind, message in warnings if kind == case.kind)
    if case.mend:
        assert case.mend[0] in text
        text, options = text.replace(*case.mend), case.given
    elif case.options is None:
        (advice,) = advised_options(warning)
        options = f"{case.given} {advice}"
    else:
        options = case.options
    result, warnings = imported(text, options)
    assert {name: result[name] for name in case.right} == pytest.approx(case.right, rel=1e-6)
    assert warning not in [message for _, message in warnings]
    assert case.kind == "no effect" or case.kind not in dict(warnings)


def test_every_kind_of_warning_has_a_case():
    kinds = set()
    for path in (ROOT / "socwelfare" / "importers").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("log.warn"):
                kinds.add(re.search(r"'([^:']+)", ast.unparse(node.args[0]))[1])
    assert kinds == {case.kind for case in CASES}
