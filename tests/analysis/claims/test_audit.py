import json
import re
from functools import partial

import pytest
from audit_flips import FLIPS, sampled

import socwelfare as sw
from socwelfare.analysis import Audit, Finding, check, verify
from socwelfare.analysis.claims import empirical, proof_steps, theorems
from socwelfare.analysis.claims.finding import NOT_CLAIMED
from socwelfare.analysis.pages.findings_page import Page, Section
from socwelfare.analysis.reproduction.paper_report import audit_listing, audited
from socwelfare.analysis.studies.sweep_report import write_page
from support import cli_json

NOT_HOLDING = {
    **dict.fromkeys(
        ("case1-full-rate", "gronwall-as-printed", "theorem2-theta-one"), "harmless-slip"
    ),
    "heavy-load": "does-not-extend",
    **dict.fromkeys(("any-maximiser", "sqrt-covered"), "violated"),
    **dict.fromkeys(
        ("indivisible-pricing", "indivisible-ratio", "shared-coefficient", "theorem2-ii"),
        "violated",
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    for stale in ("always-best.values.json", "always-best.json"):
        (folder / stale).write_text("{}")
    return folder


@pytest.fixture(scope="module")
def claims(folder):
    """The whole audit, on smaller samples."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(proof_steps, "sample_runs", lambda seed: sampled())
        patch.setattr(empirical, "algorithm_two", partial(empirical.algorithm_two, jobs=3))
        patch.setattr(empirical, "always_best", partial(empirical.always_best, count=2))
        folders = "-o", folder, "--certificate", folder.parent / "audit-proofs"
        return {claim["id"]: claim for claim in cli_json("audit", *folders)["claims"]}


def test_each_counterexample_has_a_certificate(claims, folder):
    reports = {path.name: check(path) for path in (folder.parent / "audit-proofs").iterdir()}
    assert all(reports.values())
    assert {name for name in claims if claims[name]["verdict"] == "violated"} < set(reports)
    assert "heavy-load-max-first" in reports
    for name in ("sqrt-covered", "indivisible-ratio", "indivisible-pricing", "any-maximiser"):
        assert "\nproved: OPT > alpha-hat * W" in reports[name].report


def test_the_verdicts(claims):
    assert {n: c["verdict"] for n, c in claims.items() if c["verdict"] != "holds"} == NOT_HOLDING


def test_counterexamples_are_saved_and_stale_ones_removed(claims, folder):
    assert {path.name.split(".")[0] for path in folder.iterdir()} == set(NOT_HOLDING)
    gap = json.loads((folder / "theorem2-ii.values.json").read_text())["values"]
    assert round(gap["crossing"], -3) == 1_525_000
    assert round(verify(sw.load(folder / "sqrt-covered.json")).ratio_lower, 1) == 30.9
    assert verify(sw.load(folder / "indivisible-ratio.json"), indivisible=True).ratio_lower > 999


def test_each_row_names_its_place_and_only_the_papers_claims_are_refuted(claims):
    for claim in claims.values():
        if claim["claim"].startswith(NOT_CLAIMED):
            assert claim["verdict"] in ("holds", "does-not-extend")
        else:
            assert re.match(r"[^:]*(Section|Theorem|Proposition) [\dIV][^:]*:", claim["claim"])
            assert claim["verdict"] != "does-not-extend"


def test_algorithm_two_is_judged_on_its_best_reading_and_shown_on_all(claims):
    values = claims["algorithm2"]["values"]
    assert values["schedule"] == sw.PaperALM().schedule
    assert values["blow_ups"] == 0 < values["readings"]["restart"]["blow_ups"]
    assert all(name in claims["algorithm2"]["evidence"] for name in values["readings"])


def test_algorithm_two_owns_up_to_the_clipping(claims):
    values, evidence = (claims["algorithm2"][key] for key in ("values", "evidence"))
    kept = [min(values["readings"][name]["welfare"].values()) for name in ("continuous", "restart")]
    assert "clips each step" in evidence
    assert f"keeps {max(kept):.1%} or more" in evidence


def test_the_remark_on_linear_utilities_is_shown_in_every_reading(claims):
    values, evidence = (claims["best-for-linear"][key] for key in ("values", "evidence"))
    welfares = [sw.run(sw.generate(seed, utility="log")).welfare for seed in range(2)]
    assert values["welfare"]["log"] == pytest.approx(sum(welfares) / 2)
    assert values["winners"]["theta"] == "linear" != values["winners"]["OPT/ONLINE"]
    assert all(f"by {name}, {winner} is" in evidence for name, winner in values["winners"].items())


def test_the_lead_is_tested_on_both_sweeps_with_three_utilities(claims):
    values = claims["always-best"]["values"]
    assert (values["settings"], values["lost"], values["loss"]) == (3 * (5 + 5 - 1), 0, 0)


def test_whole_jobs_fail_in_both_readings_of_the_price(claims):
    values = claims["indivisible-pricing"]["values"]
    assert [values[key] for key in ("optimum", "welfare", "opening")] == pytest.approx([35, 0, 1])


def test_what_survives_for_whole_jobs_is_computed_and_reported(claims):
    row = claims["indivisible-small"]
    assert row["values"]["alphas"] == pytest.approx([5.298, 8.198, 22.21], rel=3e-4)
    assert row["values"]["limit"] == pytest.approx(sw.alpha_hat(36))
    assert "8.198 at 0.1" in row["evidence"]
    assert "indivisible jobs" in audited(Audit((Finding(**row),)))


def test_every_row_has_a_flip(claims):
    assert set(FLIPS) == set(claims)


@pytest.mark.parametrize("name", FLIPS)
def test_the_row_can_flip(name, claims, monkeypatch):
    verdicts = {row.id: row.verdict for row in FLIPS[name](monkeypatch)}
    assert verdicts[name] == ("violated" if claims[name]["verdict"] == "holds" else "holds")


def test_the_root_is_sought_below_two(monkeypatch):
    monkeypatch.setattr(theorems, "_printed_equation", lambda theta, alpha: alpha - 1.001)
    assert next(theorems.least_ratio()).values["least"] == pytest.approx(1.001)


def test_a_slip_is_harmless_only_while_its_result_stands(monkeypatch):
    verdicts = {row.id: row.verdict for row in FLIPS["case1-ratio"](monkeypatch)}
    assert verdicts["case1-full-rate"] == "violated"


def test_reports_explain_the_verdicts_and_stress_only_refutations(claims, tmp_path):
    audit = Audit(tuple(Finding(**claim) for claim in claims.values()))
    listing = audit_listing(audit, "audit", "")
    listing.save(tmp_path)
    write_page(tmp_path, Page("paper", "", "", [], [Section("Audit", [listing])]))
    html, latex = ((tmp_path / n).read_text("utf-8") for n in ("report.html", "tables/audit.tex"))
    assert set(re.findall("<b>(.*?)</b>", html)) == {"violated"}
    for text in (html, latex, str(audit)):
        assert "the paper makes no claim" in " ".join(text.split())
        assert "a counterexample to the claim as printed" in " ".join(text.split())
    assert re.search(r"^does-not-extend +heavy-load$", str(audit), re.MULTILINE)
