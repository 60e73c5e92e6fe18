import copy
import pickle

import pytest

from socwelfare.analysis import Latex
from socwelfare.analysis.presentation import user_text
from socwelfare.analysis.studies.study import read_study
from socwelfare.errors import InputError


@pytest.mark.parametrize(
    ("source", "text"),
    [
        (r"$\eta = 0.5$", "η = 0.5"),
        (r"\textsc{Zcl}~\cite{zhou08}", "Zcl [zhou08]"),
        (r"$\hat\alpha \le \frac{1}{1 + \ln \theta}$", "α̂ ≤ 1/(1 + ln θ)"),
        (r"$x^{n+1}_{\mathrm{max}}$, 5\%", "x^(n+1)_max, 5%"),
        (r"Erd\H{o}s--R\'enyi \mine{x}", r"Erdős–Rényi \mine{x}"),
    ],
)
def test_latex_reads_as_text(source, text):
    assert user_text.plain(Latex(source)) == text
    assert user_text.source(Latex(source)) == source


@pytest.mark.parametrize("source", ["$x", "{a", "}{", "5%", "a\\", 3])
def test_latex_that_would_break_a_document_is_refused(source):
    with pytest.raises(InputError):
        Latex(source)


def test_a_mark_survives_joining_and_copying():
    both = user_text.joined(["a_b", Latex(r"$\eta$", "eta")], " & ")
    for text in (both, copy.deepcopy(both), pickle.loads(pickle.dumps(both))):
        assert (user_text.source(text), user_text.plain(text)) == (r"a\_b \& $\eta$", "a_b & eta")


def test_names_reach_a_policy_with_options():
    names = user_text.checked_names({"toll": "Toll", "k": r"latex:$\kappa$"})
    assert user_text.source(user_text.display("toll(k=4)", names)) == r"Toll($\kappa$=4)"
    assert user_text.display("job_count", names, "job count") == "job count"


def test_a_study_keeps_the_mark():
    study = read_study({"policies": ["jsq"], "names": {"jsq": Latex("$J$")}}).study
    assert user_text.source(user_text.checked_names(study.names)["jsq"]) == "$J$"
