"""What worked with an earlier release still does. `record.py` made the numbered folders."""

import csv
import json
import os
from dataclasses import replace
from functools import cache
from itertools import takewhile

import pytest
from releases import command_line, states, surface
from releases.record import HERE, empty_folder, run_program

import socwelfare as sw
from socwelfare.analysis import check, load_results, table

# The pinned programs run on tiny logs and few iterations, which are rightly warned of.
pytestmark = pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
RELEASES = sorted(folder for folder in HERE.iterdir() if folder.name.isdigit())
run_once = cache(run_program)
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def each(name):
    """One case for each entry of a stored file, in each release."""
    cases = [
        pytest.param(key, value, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, value in stored(release, name).items()
    ]
    return pytest.mark.parametrize(("name", "then"), cases)


def each_file(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parts[-3]}-{p.stem}")


def differences(then, now, tolerance=1e-9, path=""):
    """Where `now` departs from `then`. Numbers under a key `offline` come from such a solver."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            within = 1e-6 if key == "offline" else tolerance
            yield from differences(value, now.get(key, "<absent>"), within, f"{path}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, tolerance, f"{path}/{index}")
    elif now != (pytest.approx(then, rel=tolerance) if isinstance(then, float) else then):
        yield f"{path}: {then!r} became {now!r}"


def assert_same(then, now, tolerance=1e-9):
    found = list(differences(then, now, tolerance))
    assert not found, "\n".join(found)


def assert_output_kept(then, now):
    assert now.get("status") == then.get("status")
    assert set(then["keys"]) <= set(now["keys"])


def lost_attributes(names, value):
    return [name for name in names if not hasattr(value, name)]


def positional(parameters):
    return list(takewhile(lambda parameter: parameter[0] != "*", parameters))


@pytest.fixture(scope="module")
def objects():
    with empty_folder():
        return surface.live_objects()


@pytest.fixture(scope="module")
def outputs():
    with empty_folder():
        return command_line.outputs()


@each_release
def test_names_are_kept(release):
    for name, names in stored(release, "names")["all"].items():
        module, imported = surface.MODULES[name], {}
        exec(f"from {name} import *", imported)
        for now in module.__all__, dir(module), imported:
            assert set(names) <= set(now)


@each_release
def test_classes_keep_their_bases_and_ask_no_more_of_a_subclass(release):
    then, bases, abstract = stored(release, "names"), surface.bases(), surface.abstract_methods()
    for name, ancestors in then["bases"].items():
        assert set(ancestors) <= set(bases[name]), name
    for name, methods in then["abstract"].items():
        assert set(abstract[name]) <= set(methods), name


@each("signatures")
def test_parameters_are_kept(name, then):
    owner, _, method = name.partition(".")
    value = surface.public()[owner]
    now = surface.parameters(getattr(value, method) if method else value)
    assert positional(now)[: len(positional(then))] == positional(then)
    assert set(then) - {"*"} <= set(now)
    assert [new for new in set(now) - set(then) if "=" not in new and new[0] != "*"] == []


@each("attributes")
def test_attributes_are_kept(name, then, objects):
    if "." not in name:
        assert isinstance(objects[name], surface.public()[name.split()[0]])
    assert lost_attributes(then, objects[name]) == []


@each("commands")
def test_commands_keep_their_options(name, then):
    now = command_line.tree()[name]
    spellings = {
        spelling: facts | {"aliases": [key, *facts.get("aliases", ())]}
        for key, facts in now.items()
        for spelling in (key, *facts.get("aliases", ()))
    }
    for key, old in then.items():
        new = spellings[key]
        for fact in "default", "flag", "values":
            assert new.get(fact) == old.get(fact), f"{key}: {fact}"
        assert set(old.get("aliases", ())) <= set(new["aliases"]), key
        assert new.get("multiple") or not old.get("multiple"), key
        if "choices" in new:
            assert "choices" in old and set(old["choices"]) <= set(new["choices"]), key
    required = {key for key, facts in now.items() if facts.get("required")}
    assert required <= {key for key, facts in then.items() if facts.get("required")}


@each_release
def test_the_manuals_commands_parse(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = (release / "manual.txt").read_text("utf-8").splitlines()
    assert lines
    for line in lines:
        assert command_line.parse(line).command.callback, line


@each("outputs")
def test_statuses_keys_and_columns_are_kept(name, then, outputs):
    assert_output_kept(then, outputs[name])


@each_file("programs/*.json")
def test_programs_give_the_same_results(path):
    assert_same(stored(path.parent, path.stem), run_once(path.stem))


@each_file("states/*.json")
def test_saved_states_lead_to_the_same_decisions(path):
    then = stored(path.parents[1], "decisions")[path.stem]
    assert_same(then, states.next_decisions(path.stem, path), states.tolerance(path.stem))


@each_file("states/*.json")
def test_the_same_settings_lead_to_the_same_decisions(path, tmp_path):
    name, release = path.stem, path.parents[1]
    then, settings = stored(release, "decisions")[name], states.SETTINGS[name]()
    if name.startswith("alm-paper") and release.name == "1":
        # A corrected result: release 1 restarted the learning rate, which made it diverge.
        # That reading is no longer the default, and must still be there by name.
        chosen = sw.PaperALM() if name == "alm-paper" else settings["solver"]
        settings["solver"] = replace(chosen, schedule="restart")
    states.save(settings, path := tmp_path / "state.json")
    assert_same(then, states.next_decisions(name, path), states.tolerance(name))


@each_file("certificates/*.json")
def test_saved_certificates_are_still_proven(path):
    assert check(path).proven


@each_file("sweep/results.csv")
def test_saved_results_open_whole(path):
    with path.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    results = load_results(path)
    assert set(rows[0]) <= set(results)
    assert results["welfare"].tolist() == [float(row["welfare"]) for row in rows]
    assert results.attrs["study"] == stored(path.parent, "results")["study"]
    assert table(results).body


@pytest.mark.skipif(not os.environ.get("SLOW_RELEASES"), reason="slow: set SLOW_RELEASES=1")
def test_the_audit_and_the_paper_keep_their_shape():
    objects = surface.slow_objects()
    with empty_folder():
        outputs = {line: command_line.outcome(line) for line in command_line.SLOW_LINES}
    for then in (stored(release, "slow") for release in RELEASES):
        for name, names in then["attributes"].items():
            assert lost_attributes(names, objects[name]) == []
        for line, output in then["outputs"].items():
            assert_output_kept(output, outputs[line])
