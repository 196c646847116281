"""Finds levels that are probably no groups of their own: other spellings, and words for no answer."""

import re

import numpy as np

from roiqif._problems import Problems, listing
from roiqif.study.formula.review.draft import ModelDraft
from roiqif.study.scans.scans import Scans
from roiqif.study.tables.spellings import look_alikes

_NO_ANSWER = re.compile(
    r"unk(n|nown)?|missing|refused|declined|undisclosed|unspecified|nodata|noanswer|(dont|donot)know"
    r"|not(known|reported|recorded|available|answered|stated|specified|assessed|collected)|prefernotto(say|answer)"
)


def warn_of_doubtful_levels(draft: ModelDraft, scans: Scans, chosen: list[int], where: str, problems: Problems) -> None:
    hypotheses = [hypothesis.name for hypothesis in draft.hypotheses]
    everyone = np.array(scans.ids, object)[chosen]
    for name, covariate in draft.covariates.items():
        levels = covariate.levels
        if not levels:
            continue
        unknown = [level for level in levels if _NO_ANSWER.fullmatch(re.sub(r"[\W_]", "", level.casefold()))]
        if unknown and not scans.codes.settles(name):
            ids = list(everyone[np.isin(covariate.values, [levels.index(level) for level in unknown])])
            cause = f"In '{name}', {listing(list(map(repr, unknown)))} (subject {listing(ids)}) is fitted as a level, "
            cause += "but looks like a mark for no value."
            problems.warn(where, cause, scans.codes.advice(name, unknown), ids, hypotheses=hypotheses)
        if scans.spellings.is_exact(name):
            continue
        counts = dict(zip(levels, np.bincount(covariate.values).tolist(), strict=True))
        for stray, meant in look_alikes(counts):
            ids = list(everyone[covariate.values == levels.index(stray)])
            cause = f"In '{name}', '{stray}' (subject {listing(ids)}) is fitted as a level of its own, but looks like "
            cause += f"{'a slip for' if len(ids) == 1 else 'another spelling of'} '{meant}'."
            remedy = f"Spell them alike, if they are one level. {scans.spellings.to_tell_apart(name)}"
            problems.warn(where, cause, remedy, ids, hypotheses=hypotheses)
