"""Formulas of names, + and : are read without importing formulaic, and just as it reads them."""

import subprocess
import sys
from itertools import product

from formulaic import Formula

from roiqif.study.formula.parse import parse_formula


def test_terms_and_their_order_are_formulaics():
    for terms in product(["b", "a", "a:b", "b : a", "a:a", "c:a", "c:b:a"], repeat=3):
        formula = " + ".join(terms)
        expected = [[factor.expr for factor in term.factors] for term in Formula(formula)][1:]
        assert [[factor.label for factor in term] for term in parse_formula(formula, "m")] == expected


def test_checking_a_plain_study_imports_no_slow_library(study):
    script = (
        "import sys, roiqif.pipeline.plan; from roiqif.pipeline.validate import GivenSettings, Opener, survey_study; "
        "assert survey_study(GivenSettings.from_file(), Opener()).models; "
        "print(*{'formulaic', 'pandas', 'scipy.special'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script], cwd=study.root).split()
