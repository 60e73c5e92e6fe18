"""Whether the cells that a folder keeps are still what the user's code gives.

A key cannot cover all that code depends on. So a resumed sweep also checks what the code does:
it makes each instance again, and replays one kept cell of each policy.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from socwelfare.analysis.studies.cells import Record, Task, content_of, own_random_state
from socwelfare.analysis.studies.environment import is_installed
from socwelfare.analysis.studies.opened_files import path_of
from socwelfare.analysis.studies.store import Cells
from socwelfare.analysis.studies.study import OPTIMUM
from socwelfare.errors import InputError

# These differ between two runs of the same code.
_NOT_COMPARED = ("seconds", "worst_gap", "notes")
# Another machine repeats a result only to rounding.
_ROUNDING = {"rel_tol": 1e-9, "abs_tol": 1e-300}


def instance_has_changed(task: Task, optimum: Record | None) -> bool:
    """A user's generator may read a file, or ignore its seed, so its instance is made again."""
    if not (optimum and task.origin.unsure):
        return False
    try:
        with own_random_state():
            return bool(content_of(task, task.origin.make(task.seed)) != optimum["content"])
    except InputError:
        return True


def replays(tasks: Sequence[Task], store: Cells) -> Iterator[Task]:
    """For each entry that runs code of the user's, one kept cell to play again.

    It is the one that served least, where a policy had most to choose between.
    """
    for key, entrant in tasks[0].contenders.items():
        if not (entrant.parcel.holds_code or tasks[0].metrics.holds_code):
            continue
        kept = [
            (task, row)
            for task in tasks
            if (row := store.rows(task.key).get(key))
            # Where a time limit stopped the solve, it would stop elsewhere now.
            and (entrant.kind != OPTIMUM or row["ratio_upper"] <= 1 + task.settings["tolerance"])
        ]
        if not kept:
            # Cells of other seeds may be kept, and nothing here could vouch for them.
            store.discard(key)
            continue
        task, _ = min(kept, key=lambda cell: (not cell[1]["welfare"], cell[1]["served"]))
        yield replace(
            task,
            contenders={key: entrant},
            optimum=store.optimum(task.key),
            files_to_check=tuple(store.files(key)),
        )


def _same(kept: object, replayed: object) -> bool:
    if isinstance(kept, float) and isinstance(replayed, float):
        both_nan = math.isnan(kept) and math.isnan(replayed)
        return both_nan or math.isclose(kept, replayed, **_ROUNDING)
    return kept == replayed


def why_outdated(replay: Task, outcome: Record, store: Cells) -> str | None:
    """What a replay shows against the kept cells of its policy, if anything."""
    (key,) = replay.contenders
    kept, row = store.rows(replay.key)[key], outcome["rows"][key]
    cell = ", ".join(
        f"{name} {value}" for name, value in (replay.place | {"seed": replay.seed}).items()
    )
    if row["status"] != "ok":
        return f"it now fails at {cell} ({row['error']})"
    recorded = store.files(key)
    for name, digest in outcome["files"][key].items():
        path = path_of(name, replay.metrics.folder)
        if name not in recorded and not is_installed(path):
            return f"its code now reads {path}"
        if recorded.get(name, digest) != digest:
            return f"{path}, which its code reads, has changed"
    for name, value in row.items():
        if name not in _NOT_COMPARED and not _same(kept.get(name), value):
            return (
                f"its {name} at {cell} was {kept.get(name)}, and is now {value}; it depends on "
                "something that has changed, or on random numbers that the sweep cannot seed"
            )
    return None
