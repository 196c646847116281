"""Runs every check of a model's review."""

from dataclasses import replace

from roiqif._problems import Problems
from roiqif.inference.design import Design
from roiqif.study.formula.review.draft import ModelDraft
from roiqif.study.formula.review.groups import warn_of_few_carriers, warn_of_numbered_groups, warn_of_outnumbered_group
from roiqif.study.formula.review.matched import warn_of_matched_sets
from roiqif.study.formula.review.meanings import meaning_of
from roiqif.study.formula.review.visits import warn_of_visits
from roiqif.study.formula.review.zeros import Zeros


def review(draft: ModelDraft, where: str, problems: Problems) -> Design:
    """Warns of what would mislead, and gives the design with its hypotheses' meanings."""
    if draft.design.is_one_sample:  # all of these are about the formula's covariates
        return draft.design
    zeros = Zeros(draft)
    zeros.warn(where, problems)
    warn_of_visits(draft, where, problems)
    warn_of_numbered_groups(draft, where, problems)
    warn_of_matched_sets(draft, where, problems)
    warn_of_few_carriers(draft, where, problems)
    warn_of_outnumbered_group(draft, where, problems)
    meanings = {hypothesis.name: meaning_of(hypothesis, draft, zeros) for hypothesis in draft.hypotheses}
    return replace(draft.design, meanings=meanings)
