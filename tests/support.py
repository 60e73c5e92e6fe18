"""What several test files share."""

import json
from collections import Counter
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import socwelfare as sw
from socwelfare.analysis.cli import commands
from socwelfare.compiling import clock

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
REFERENCE = ROOT / "tests" / "reference"
needs_shared = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the real traces are absent"
)


def reference_cases():
    cases = json.loads((REFERENCE / "expected.json").read_text())
    return [pytest.param(name, case, id=name) for name, case in cases.items()]


def load_reference(name):
    return sw.load(REFERENCE / f"{name}.json")


def one_slot(capacities, *jobs, bounds=None):
    """Nodes n0, n1, ... in one slot. Each job is a dict of size and other fields."""
    mesh = sw.Mesh({f"n{k}": capacity for k, capacity in enumerate(capacities)}, slots=1)
    return sw.Instance(mesh, [sw.Job(f"j{n}", 0, 0, **job) for n, job in enumerate(jobs)], bounds)


def random_instance(seed, utility="mixed", jobs=14):
    """A small, congested instance whose structure varies with the seed."""
    random = np.random.default_rng(seed)
    return sw.generate(
        seed,
        jobs=jobs,
        nodes=int(random.integers(1, 5)),
        slots=7,
        arrival_rate=2.5,
        duration=2,
        utility=utility,
        capacity_scale=float(random.choice([0.1, 0.3, 1])),
        locality=float(random.choice([0.6, 1])),
        a_per=str(random.choice(["job", "node", "unit"])),
        a_max=float(random.choice([1, 3, 30])),
        beta_min=0.0,
        beta_max=float(random.choice([0, 0.5])),
    )


def recomputed_welfare(instance, rows):
    """Assert that rows are feasible and return their welfare, with none of the package's code."""
    jobs = {job.name: job for job in instance.jobs}
    mesh, work, usage, welfare = instance.mesh, Counter(), Counter(), 0.0
    for name, node, slot, amount in rows:
        job, capacity = jobs[name], np.broadcast_to(mesh.nodes[node], mesh.slots)[slot]
        first = int(np.ceil(job.arrival / mesh.slot_length - 1e-9))
        assert first <= slot <= job.deadline / mesh.slot_length + 1e-9
        place = (job.nodes or mesh.names).index(node), slot - first
        rate, a, beta = (
            np.asarray(field)[place[: np.ndim(field)]]
            for field in (np.inf if job.rate is None else job.rate, job.a, job.beta)
        )
        work[name] += amount
        usage[node, slot] += amount
        assert 0 < amount <= rate * (1 + 1e-11)
        assert work[name] <= job.size * (1 + 1e-11)
        assert usage[node, slot] <= capacity * (1 + 1e-11)
        exponent = {"linear": 1, "sqrt": 0.5}.get(job.utility, job.exponent)
        welfare += a * (np.log1p(amount) if job.utility == "log" else amount**exponent)
        welfare += beta * amount / capacity
    return welfare


def run_out_of_time(monkeypatch):
    """Whatever the machine's speed, each look at the clock finds a second gone."""
    ticks = count()
    monkeypatch.setattr(clock, "now", lambda: float(next(ticks)))


def cli(*arguments, status=0, stdin=None):
    """Run a command, and check its exit status."""
    result = CliRunner().invoke(commands, [str(argument) for argument in arguments], input=stdin)
    assert result.exit_code == status, result.output
    assert "Traceback" not in result.output
    return result


def cli_json(*arguments, status=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(cli(*arguments, "--json", status=status).stdout, parse_constant=refuse)
