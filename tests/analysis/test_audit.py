import json

import socwelfare as sw
from socwelfare.analysis import verify
from socwelfare.analysis.claims import proofs, trace
from support import cli_json

REFUTED = {
    "algorithm2",
    "always-best",
    "any-maximiser",
    "case1-full-rate",
    "gronwall-as-printed",
    "indivisible-pricing",
    "indivisible-ratio",
    "shared-coefficient",
    "sqrt-covered",
    "theorem2-ii",
    "theorem2-theta-one",
}


def test_the_audit_and_its_saved_refutations(tmp_path):
    claims = {claim["id"]: claim for claim in cli_json("audit", "-o", tmp_path)["claims"]}
    assert {name for name, claim in claims.items() if claim["verdict"] != "holds"} == REFUTED
    assert {"prop2-kkt", "case1-ratio", "case2-condition", "case3-condition"} < set(claims)
    assert {path.name.split(".")[0] for path in tmp_path.iterdir()} == REFUTED
    gap = json.loads((tmp_path / "theorem2-ii.values.json").read_text())["values"]
    assert round(gap["crossing"], -3) == 1_525_000
    assert round(verify(sw.load(tmp_path / "sqrt-covered.json")).ratio_lower, 1) == 30.9
    assert verify(sw.load(tmp_path / "indivisible-ratio.json"), indivisible=True).ratio_lower > 999


def test_the_audit_can_fail(monkeypatch):
    monkeypatch.setattr(trace, "run", lambda instance: sw.run(instance, "greedy"))
    runs = [trace.Trace(sw.generate(capacity_scale=0.1))]
    verdicts = {finding.id: finding.verdict for finding in proofs.propositions(runs, 0)}
    assert verdicts["prop1-weak-duality"] == "holds"
    assert verdicts["prop2-kkt"] == verdicts["prop2-conjugate"] == "violated"
