"""The refits at several κ."""

import numpy as np
from numpy.testing import assert_allclose
from samples import sample

import roiqif
from roiqif._options import Options
from roiqif.inference.clusters import Kinship
from roiqif.inference.design import Design, Shape, Side, Term
from roiqif.inference.paper import fit_paper, sweep_kappa


def test_each_point_of_the_sweep_is_the_estimate_at_that_kappa():
    y, table, s = sample(n=120)
    terms = tuple(
        Term(side, Shape((), ("",)), False) for side in (Side.ones(120), Side.numeric("age", table.age.values))
    )
    design = Design(tuple(table.id), terms, Kinship.unrelated(120))
    sweep = sweep_kappa(fit_paper(y, s, design, {"": s[:, None] ** 0}, Options(kappa=7, fpca="sample")).sweep)
    assert sweep.kappas == [1, 2, 3, 4, 5, 6, 7, 8, 10]
    x = np.broadcast_to(design.matrix[:, None], (*y.shape, 2))
    for kappa, estimates, errors in zip(sweep.kappas, sweep.estimates, sweep.errors, strict=True):
        fit = roiqif.fit_qif(y, x, kappa=kappa, fpca="sample")
        assert_allclose([estimates, errors], [fit.params, fit.bse], rtol=1e-6)


def test_every_row_of_the_papers_methods_says_that_it_is_not_for_inference():
    y, table, _ = sample(n=120)
    rows = roiqif.fit_roi(y, table, "age", permutations=99).estimates
    says_so = rows.note.str.startswith("Not for inference")
    assert set(rows.method[says_so]) == {"initial", "proposed"}
    assert set(rows.method[~says_so]) == {"mean", "robust", "calibrated"}
