import dataclasses
import io
import sys

import pytest

import socwelfare as sw
import socwelfare.analysis as analysis
from socwelfare.printing import printable

# What users build, and what a policy is handed, are no results.
NOT_RESULTS = {"ALM", "Bounds", "Instance", "Job", "Mesh", "Offer", "PaperALM", "Slot", "Utility"}


@pytest.fixture(params=["ascii", "cp1252"])
def narrow_output(request):
    return io.TextIOWrapper(io.BytesIO(), encoding=request.param)


def test_results_can_be_printed(narrow_output, monkeypatch):
    instance = sw.generate(jobs=4, utility="sqrt")
    checked = analysis.verify(instance, offline_solver="native")
    results = [checked, checked.online, checked.optimum, checked.additive, instance]
    results.append(sw.get_policy("greedy").analyse(checked.online.bounds))
    monkeypatch.setattr(sys, "stdout", narrow_output)
    for result in results:
        print(result, repr(result))
    assert "OPT <= alpha" in str(checked)
    assert "(alpha-hat, the guarantee" in str(checked)


def test_every_public_record_spells_out_its_text(narrow_output, monkeypatch):
    public = [getattr(module, name) for module in (sw, analysis) for name in module.__all__]
    monkeypatch.setattr(sys, "stdout", narrow_output)
    for kind in filter(dataclasses.is_dataclass, public):
        if kind.__name__ not in NOT_RESULTS:
            record = object.__new__(kind)
            for field in dataclasses.fields(kind):
                is_number = "float" in str(field.type)
                object.__setattr__(record, field.name, 1.0 if is_number else "θ ≤ 作")
            print(repr(record))
            assert "θ" not in repr(record)


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("utf-8", "α̂ ≥ 2 ± 1 é作"),
        ("cp1252", "alpha-hat >= 2 ± 1 é\\u4f5c"),
        ("ascii", "alpha-hat >= 2 +/- 1 \\xe9\\u4f5c"),
    ],
)
def test_only_what_cannot_be_encoded_is_changed(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding=encoding))
    assert printable("α̂ ≥ 2 ± 1 é作") == shown
