"""The commands of whichever socwelfare is installed, and the shape of what they write."""

import json
import re
import shlex
import shutil
from pathlib import Path

import click
from click.testing import CliRunner
from releases.surface import SAMPLES

from support import commands

FILES = {
    "mesh.json": '{"format": 1, "slot_length": 1, "nodes": [{"name": "n", "capacity": 10}],'
    ' "bounds": {"iota": 1, "upsilon": 2}}',
    "good.jsonl": '{"name": "a", "arrival": 0, "deadline": 1, "size": 4, "utility": "linear",'
    ' "a": 1}\n',
    "bad.jsonl": "{}\n",
    "curve.csv": "utilisation,price\n0,0\n1,4\n",
    "study.toml": 'policies = ["greedy", "optimum"]\nseeds = 2\n[generator]\njobs = 3\nnodes = 2\n'
    "[grid]\ncapacity_scale = [0.1]\n",
    "failing.toml": 'policies = ["release_failing:Failing"]\n[generator]\njobs = 3\n',
    "release_failing.py": "import socwelfare as sw\nclass Failing(sw.ArrivalPolicy):\n"
    "    def decide(self, offer):\n        return 2 * offer.room\n",
}
# In order: later lines read what earlier ones wrote.
LINES = [
    "generate -o small.json --jobs 3 --nodes 2 --slots 3 --capacity 3 --json",
    "generate -o sqrt.json --jobs 3 --nodes 2 --slots 3 --utility sqrt --rate inf --json",
    "run small.json -o run.csv --json",
    "run small.json --policy jsq --json",
    "run small.json --policy curve.csv --solver clarabel --json",
    "run small.json --solver alm-paper --solver-option max_iterations=5 --json",
    "run sqrt.json --indivisible --json",
    "offline small.json -o offline.csv --prices prices.csv --json",
    "offline small.json --solver native --json",
    "verify small.json --cross-check --json",
    "verify small.json --policy guarded --guarantee 9 --advice prices.csv --json",
    "verify small.json --offline-solver none --json",
    "verify small.json --claim 1 --json",
    "verify sqrt.json --json",
    "verify sqrt.json --indivisible --json",
    "guarantee --theta 36 --json",
    "guarantee --theta 36 --policy curve.csv --json",
    "adversary --theta 4 --steps 5 -o worst.json --json",
    "adversary --theta 4 --construction search --steps 5 --json",
    "compare small.json --tolerance 1e-3 --samples 1 --json",
    "import swf log.swf -o swf.json --json",
    "import sacct sacct.txt -o sacct.json --json",
    "import alibaba pods.csv --nodes gpus.csv -o alibaba.json --json",
    "import table jobs.csv --capacity 30 -o table.json --json",
    "dispatch mesh.json --jobs good.jsonl --save state.json",
    "dispatch --restore state.json --jobs good.jsonl",
    "dispatch mesh.json --jobs bad.jsonl",
    "sweep study.toml -o out --workers 1 --json",
    "sweep failing.toml -o failed --workers 1 --json",
    "table out -o table.csv",
    "run absent.json",
    "run small.json --policy absent",
    "run small.json --absent",
]
LINES_FROM_2 = [
    "verify small.json --explain --certificate proof --json",
    "check proof --json",
    "check small.json --json",
    "verify small.json --policy replan --json",
    "verify small.json --policy dual-descent --option jobs=2 --json",
    "verify small.json --policy guarded --guarantee 9 --advice dual-descent --json",
    "offline small.json --solver network --json",
    "adversary --theta 4 --steps 5 --policy replan --json",
    "adversary --theta 4 --steps 5 --certificate attack --json",
    "table out --name greedy=Greedy --bold best --width 1 --better welfare=high -o named.csv",
]
SLOW_LINES = ["audit --json", "paper --quick --seeds 1 --workers 1 -o paper --json"]
WRITTEN_TABLES = ["run.csv", "offline.csv", "prices.csv", "out/results.csv", "table.csv"]


def tree(command=commands, path="socwelfare"):
    """Each command's arguments and options, under the words that call it."""
    context = click.Context(command)
    found = {path: {}}
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    for parameter in command.params:
        is_argument = parameter in arguments
        key = f"argument {arguments.index(parameter) + 1}" if is_argument else parameter.opts[-1]
        info = parameter.to_info_dict()
        others = [*parameter.opts[:-1], *parameter.secondary_opts]
        facts = {
            "aliases": others,
            "required": parameter.required,
            "flag": info.get("is_flag"),
            "multiple": parameter.multiple,
            "values": parameter.nargs != 1 and parameter.nargs,
            "choices": list(info["type"].get("choices", ())),
        }
        found[path][key] = {name: fact for name, fact in facts.items() if fact}
        if info["default"] is not None and info["default"] is not False:
            found[path][key]["default"] = json.loads(json.dumps(info["default"]))
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            found |= tree(command.get_command(context, name), f"{path} {name}")
    return found


def manual_lines(checkout):
    """The commands in a manual's blocks, and those in its text that have options."""
    lines = []
    for page in [checkout / "README.md", *sorted(checkout.glob("docs/**/*.md"))]:
        text = re.sub(r" *\\\n *", " ", page.read_text("utf-8"))
        for name, value in re.findall(r'^(\w+)="(.*)"$', text, re.MULTILINE):
            text = text.replace(f"${name}", value)
        for block in re.findall(r"^```(?:sh|console)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            lines += re.findall(r"(?:^|\| |bin/)socwelfare (.*)", block, re.MULTILINE)
        lines += re.findall(r"`socwelfare ([^`\n]* -[^`\n]*)`", text)
    return list(dict.fromkeys(lines))


def parse(line):
    """Raise click's error if a line's words are refused. Nothing is run."""
    stand_ins = {"T": "36", "S": "0.1"}
    words = [stand_ins.get(word, word) for word in shlex.split(line, comments=True)]
    command, context = commands, click.Context(commands)
    while isinstance(command, click.Group):
        name, command, words = command.resolve_command(context, words)
    return command.make_context(name, words, context)


def keys(value, path=""):
    """The path of every key in a JSON value. `[]` stands for the items of a list."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, f"{path}[]")}
    if isinstance(value, dict):
        paths = {f"{path}.{key}".lstrip("."): item for key, item in value.items()}
        return set(paths).union(*(keys(item, key) for key, item in paths.items()))
    return set()


def outcome(line):
    result = CliRunner().invoke(commands, shlex.split(line), catch_exceptions=False)
    if line.startswith("dispatch"):
        documents = [json.loads(text) for text in result.stdout.splitlines()]
    else:
        documents = [json.loads(result.stdout)] if "--json" in line and result.stdout else []
    return {"status": result.exit_code, "keys": sorted(set().union(*map(keys, documents)))}


def outputs():
    """Run every line in the current folder: its exit status and keys, and its files' columns."""
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    for name, text in FILES.items():
        Path(name).write_text(text, "utf-8")
    found = {line: outcome(line) for line in LINES + LINES_FROM_2}
    for name in WRITTEN_TABLES:
        found[name] = {"keys": Path(name).read_text("utf-8-sig").splitlines()[0].split(",")}
    return found
