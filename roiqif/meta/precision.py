"""What pooling needs to know of a site's precision, worked out from the columns that the site sends."""

from math import hypot, nan, sqrt

_SUBJECTS_PER_DF = 3  # as for a normally distributed covariate, or for two groups of about four to one


def design_variance(standardised: float, r: float, n: int) -> float:
    """The variance that an estimate would have if the measure's SD were 1, or NaN if `r` is missing or zero.

    It is (standardised / t)², with the classical t that r was made from. The tables lack that t's degrees of freedom.
    n - 2 stands in for them, which is exact for one covariate and near enough for a weight otherwise.
    """
    if not (0 < abs(r) < 1 and abs(standardised) > 0 and n > 2):
        return nan
    return (standardised / r) ** 2 * (1 - r**2) / (n - 2)


def error_of_d(d: float, n: int, estimate: float, se: float) -> float:
    """The standard error of Cohen's d, from the ROI mean's `estimate` and `se`, which allow for unequal spread.

    A site's own `d_se` takes the groups' SDs as equal, and is too small when the smaller group varies more.
    """
    return hypot(d * se / estimate, d / sqrt(2 * (n - 2))) if n > 2 else nan


def assumed_df(clusters: float) -> float:
    """Degrees of freedom for a site that reports none, from its number of independent subjects or families."""
    return max(1.0, clusters / _SUBJECTS_PER_DF)
