"""Pin a release, in a folder of its number beside this file.

From `tests/`, with the Python of a checkout of that release:

    CHECKOUT/.venv/bin/python -m releases.record NUMBER CHECKOUT

A release is recorded from itself, never from later code. Every release's record is checked against
the programs, lines and states here, so add to them and leave those that exist as they are.
"""

import importlib
import json
import sys
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from releases import command_line, states, stored_files, surface

import socwelfare as sw

HERE = Path(__file__).resolve().parent


@contextmanager
def empty_folder():
    with TemporaryDirectory() as folder, chdir(folder):
        yield


def run_program(name):
    with empty_folder():
        found = importlib.import_module(f"releases.programs.{name}").main()
    return json.loads(json.dumps(found))


def compact(value, indent=""):
    """JSON in which a list, or a short object, is one line."""
    flat = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict) or len(flat) < 90:
        return flat
    items = [f"{indent} {compact(k)}: {compact(item, indent + ' ')}" for k, item in value.items()]
    return "{\n" + ",\n".join(items) + f"\n{indent}}}"


def record(folder, checkout):
    def write(name, value):
        (folder / f"{name}.json").write_text(compact(value) + "\n", "utf-8")

    for part in "programs", "states":
        (folder / part).mkdir(parents=True, exist_ok=True)
    (folder / "manual.txt").write_text(
        "\n".join(command_line.manual_lines(checkout)) + "\n", "utf-8"
    )
    write("commands", command_line.tree())
    write("signatures", surface.signatures())
    names = {name: sorted(module.__all__) for name, module in surface.MODULES.items()}
    write("names", {"all": names, "bases": surface.bases(), "abstract": surface.abstract_methods()})
    for program in sorted(HERE.glob("programs/*.py")):
        write(f"programs/{program.stem}", run_program(program.stem))
    decisions = {}
    for name, settings in states.SETTINGS.items():
        states.save(settings(), path := folder / "states" / f"{name}.json")
        decisions[name] = states.next_decisions(name, path)
    write("decisions", decisions)
    with empty_folder():
        stored_files.save(folder)
    with empty_folder():
        write("attributes", {k: surface.attributes(v) for k, v in surface.live_objects().items()})
        write("outputs", command_line.outputs())
        attributes = {k: surface.attributes(v) for k, v in surface.slow_objects().items()}
        outputs = {line: command_line.outcome(line) for line in command_line.SLOW_LINES}
        write("slow", {"attributes": attributes, "outputs": outputs})


if __name__ == "__main__":
    number, checkout = sys.argv[1], Path(sys.argv[2]).resolve()
    if not Path(sw.__file__).resolve().is_relative_to(checkout):
        sys.exit(f"socwelfare was imported from {sw.__file__}; use the Python of {checkout}")
    record(HERE / number, checkout)
