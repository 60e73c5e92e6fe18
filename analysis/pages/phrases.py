"""The words of findings: names and counts in a sentence, and the terms that they use."""

import re
from collections.abc import Iterable

from socwelfare.analysis.presentation.notes import Note
from socwelfare.analysis.presentation.user_text import Names, display, listed, plain

CITATION = (
    "H. Zhao, S. Deng, J. Yin, S. Dustdar and A. Y. Zomaya, “Theoretically Guaranteed Online "
    "Workload Dispatching for Deadline-Aware Multi-Server Jobs”, arXiv:2112.02456. Its journal "
    "version is in IEEE Transactions on Services Computing, 2025, doi:10.1109/TSC.2025.3570845."
)
AS_RETURNED = Note(
    "Answers are judged as each solver returns them. The solvers alm and native first scale theirs "
    "into feasibility, so their error shows as a gap and not as a violation. Those of alm-paper, "
    "and cvxpy's for P1, are clipped to each amount's own bounds.",
    "Some solvers scale or clip their answers first, which turns a violation into a gap.",
)
# Each term, the pattern by which a text uses it, and its meaning.
_TERMS = (
    (
        "Welfare",
        r"[Ww]elfare",
        "The jobs' utility plus the cluster's, summed over all work that is done. Work runs on "
        "units: a unit is one node in one time slot.",
    ),
    (
        "P1",
        r"\bP1\b",
        "The offline problem: knowing every job in advance, share the units so that welfare is "
        "greatest, within capacities, deadlines, sizes and rate caps.",
    ),
    (
        "P3",
        r"\bP3\b",
        "The problem of one arriving job: choose its work on each unit so that its welfare, less "
        "what it pays at prices that rise as units fill, is greatest.",
    ),
    (
        "OPT/ONLINE",
        r"(?s)\A(?!.*‖).*\bOPT\b",
        "The best welfare in hindsight, which solves P1, over a policy's. It is 1 at best. OPT is "
        "certified to lie between a feasible allocation's welfare and a dual bound. Tables round "
        "the ratio's upper end up, so even an optimal policy can read above 1.",
    ),
    (
        "OPT/ONLINE",
        r"(?s)\A(?=.*‖).*\bOPT\b",
        "The best welfare in hindsight, which solves P1, over a policy's. It is 1 at best. Where a "
        "figure is marked ‖, only a solver's word supports an end of the interval that holds OPT.",
    ),
    (
        "Extension",
        r"includes the extension|is extended by",
        "A function of the study's author that adds terms to welfare, and constraints to P1. "
        "Welfare may then be 0 or less, where a ratio means nothing.",
    ),
    (
        "Guarantee",
        r"[Gg]uarantee",
        "A proven limit on a policy's OPT/ONLINE. In a run it holds if the whole certified "
        "interval is within it, is violated if all of it is beyond, and is otherwise undecided.",
    ),
    (
        "ι, υ and θ",
        r"[ιυθ]|marginal welfare",
        "The bounds on marginal welfare: ι is the least that one more piece of work can add to "
        "welfare, and υ the most. Their ratio θ = υ/ι says how unequal the jobs' values are.",
    ),
    (
        "α̂",
        r"α̂",
        "The guarantee of OnSocMax, the paper's policy, by its Theorem 2: the α ≥ 2 for which "
        "α − 1 = 1/(α − 1) + ln((αθ − 1)/(α − 1)). It is 2 at θ = 1, and grows like ln θ. It does "
        "not cover the utility sqrt, whose slope at 0 is infinite. Jobs that cannot be split have "
        "the weaker guarantee α(ε), if none takes more than a small share ε of a unit.",
    ),
    (
        "Paired test",
        r"paired (t-)?test",
        "Policies meet the same instances. In a setting, which is one choice of a study's "
        "parameters, a policy is ahead of another if Student's 95% interval of their difference "
        "in welfare, seed by seed, lies above 0. Where seeds draw windows of a log, the interval "
        "allows for the jobs that these share. If neither is ahead, they are tied, which does not "
        "show that they are equal: a worse policy that varies more can tie where a better one "
        "does not. Where many policies are ranked at once, as for bold in a table, a policy leads "
        "if no rival is ahead of it, with Bonferroni's correction for the number of rivals. "
        "Nothing is corrected for the number of settings.",
    ),
    (
        "Price of commitment",
        r"commit|¶",
        "A policy that commits on arrival fixes a job's whole schedule at once. One that decides "
        "slot by slot (¶) has seen more jobs when it shares a slot. A lead that comes from this "
        "is the price of commitment, and no fault of the first.",
    ),
    (
        "Solved",
        r"\bsolved\b.*tolerance|tolerance.*\bsolved\b",
        "An answer, as its solver returns it, whose violation of the constraints and whose gap to "
        "a certified bound on the objective are both within the tolerance that was asked, "
        "relatively. The solver alm is socwelfare's augmented Lagrangian method, and alm-paper is "
        "the paper's Algorithm 2.",
    ),
    ("Violation and gap", re.escape(AS_RETURNED.short), AS_RETURNED),
)


def terms_in(text: str) -> list[tuple[str, str]]:
    """The terms that a text uses, and those that their meanings use."""
    used: list[tuple[str, str]] = []
    while True:
        whole = " ".join([text, *(meaning for _, meaning in used)])
        matched = [(term, meaning) for term, use, meaning in _TERMS if re.search(use, whole)]
        if matched == used:
            return used
        used = matched


def named(policy: object, names: Names) -> str:
    """A policy's display name, as text."""
    return plain(display(str(policy), names))


def all_named(policies: Iterable[object], names: Names) -> str:
    return plain(listed(policies, names))


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def count_of(count: int, total: int, noun: str) -> str:
    if not count or count != total:
        return f"{count:,} of {counted(total, noun)}"
    return {1: f"the one {noun}", 2: f"both {noun}s"}.get(total, f"all {counted(total, noun)}")
