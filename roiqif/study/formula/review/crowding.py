"""Finds models that leave too few subjects for the model of the spread."""

from roiqif._problems import Problems
from roiqif.inference.spread_terms import spread_terms
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.formula.review.draft import ModelDraft

_SEVERAL_COLUMNS = 3
_LEAST_SCANS_PER_COLUMN = 5


def warn_of_noisy_weights(draft: ModelDraft, where: str, problems: Problems) -> None:
    """Warns where the scans are too few to estimate the weights of `variance: modelled`.

    Weights that fit noise shrink the residuals, which a test of several columns at once takes for an effect.
    """
    for hypothesis in draft.hypotheses:
        scans, columns = spread_terms(hypothesis, draft.design.kinship.cluster).shape
        if len(hypothesis.side.parts) < _SEVERAL_COLUMNS or scans >= _LEAST_SCANS_PER_COLUMN * columns:
            continue
        cause = f"The test of {hypothesis.name} weights the scans by their spread, but {scans:,} scans are too few to "
        cause += f"learn that for {columns:,} coefficients. False findings can be twice as common as they should be."
        needed = f"each coefficient needs {_LEAST_SCANS_PER_COLUMN} scans."
        if hypothesis.meaning.curve:  # the few scans at a curve's ends mislead the test without the weights too
            remedy = f"Fit a straight line in place of the curve: {needed}"
        else:
            remedy = f"Write {as_setting('variance', 'equal')}, unless you expect the spread to differ much with "
            remedy += f"{hypothesis.name}. If you do, use fewer groups or covariates: {needed}"
        problems.warn(where, cause, remedy, hypotheses=[hypothesis.name])
