"""Finds splits of the scans that no effect could cause: one set mirrors the other, or has another anatomy.

A group or a site moves the values, but leaves the anatomy's shape.
"""

import numpy as np

from roiqif._linalg import Array

_LEAST_SET = 3
_BASIS_ROWS = 200
_MOST_COMPONENTS = 8
_ROWS_PER_COMPONENT = 6
_ROUNDS = 8
_EVIDENCE = 3  # the log of the likelihood ratio of two mirrored sets to one
_LEAST_BALANCE = 0.6  # the least ratio of the two sets' distances from symmetry
_OPPOSED = -0.5  # two sets' means mirror each other if their cosine is below this
_LEAST_EXPLAINED = 0.15
_CENTRED = 0.003  # a squared mean, as a share of what chance alone would give
_LEFT_OVER = 0.2
_LEFT_OVER_IN_SHAPE = 0.02
_OWN_SHAPE = 0.6  # the least correlation between two scans of one set
_OTHER_SHAPE = 0.3  # the most correlation across the sets, as a share of that within them


def spaced(count: int, most: int) -> Array:
    """At most so many of `count` positions, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def is_centred(values: Array) -> bool:
    """Whether each point's mean over the scans was removed, as in z scores. That leaves no anatomy to compare."""
    return bool(len(values) * np.square(values.mean(axis=0)).sum() < _CENTRED * values.var(axis=0).sum())


def mirrored_set(asymmetry: Array, tries: int = 1) -> Array | None:
    """A mask of the smaller of two sets of scans that mirror each other, or None if there are no such sets.

    `asymmetry` (scans, points) is each scan less its mirror image. Mirroring reverses its sign, so two sets lie at m
    and -m. `tries` is the number of tracts that are tried: the more, the more evidence each needs.
    """
    n = len(asymmetry)
    if n < 2 * _LEAST_SET or not asymmetry.any():
        return None
    scores = _components(asymmetry, int(np.clip(n // _ROWS_PER_COMPONENT, 1, _MOST_COMPONENTS)))
    signs = np.where(np.column_stack([scores, np.ones(n)]) < 0, -1.0, 1.0)
    for _ in range(_ROUNDS):
        signs = np.where(scores @ (scores.T @ signs) < 0, -1.0, 1.0)
    signs = np.column_stack([signs, np.ones(n)])
    unexplained = np.maximum(1 - np.square(scores.T @ signs).sum(axis=0) / n, 1e-9)
    share = np.clip((signs < 0).mean(axis=0), 1e-9, 1 - 1e-9)
    likelihood = n * (share * np.log(share) + (1 - share) * np.log1p(-share) - np.log(unexplained) / 2)
    best = int(likelihood.argmax())
    smaller = _smaller(signs[:, best] < 0)
    if smaller is None or likelihood[best] - likelihood[-1] < _EVIDENCE + np.log(tries):
        return None
    fitted = scores @ (scores.T @ signs[:, best])
    near, far = sorted(abs(fitted[rows].mean()) for rows in (smaller, ~smaller))
    return smaller if near > _LEAST_BALANCE * far and are_opposed(asymmetry, smaller) else None


def mirrored_in_all(halves: list[Array]) -> Array | None:
    """A mask of the smaller of two sets that mirror each other in several tracts taken together, or None.

    Each tract's array is (2, scans, points): the first halves, and the second halves reversed. It is NaN in the scans
    that lack the tract. Only the profiles' shapes count here, so that a few extreme scans cannot hide the sets.
    """
    shapes = []
    for tract in halves:
        size = np.linalg.norm(tract[0] - tract[1], axis=1, keepdims=True)
        shapes.append(
            np.nan_to_num((tract - tract.mean(axis=(0, 2), keepdims=True)) / np.where(size > 0, size, np.inf))
        )
    ahead, behind = np.concatenate(shapes, axis=2, dtype=float)
    smaller = mirrored_set(ahead - behind)
    if smaller is None or not mirroring_explains(ahead, behind, smaller):
        return None
    for tract in halves:
        has = np.isfinite(tract[0, :, 0])
        if 0 < smaller[has].sum() < has.sum() and mirroring_matters(tract[0, has], tract[1, has], smaller[has]):
            return smaller
    return None


def are_opposed(asymmetry: Array, smaller: Array) -> bool:
    """Whether two given sets' means mirror each other."""
    if smaller.all() or not smaller.any():
        return False
    one, other = asymmetry[smaller].mean(axis=0), asymmetry[~smaller].mean(axis=0)
    return bool(one @ other < _OPPOSED * np.linalg.norm(one) * np.linalg.norm(other))


def mirroring_explains(ahead: Array, behind: Array, smaller: Array) -> bool:
    """Whether mirroring one set removes most of the sets' difference. An effect at one end of a tract would remain.

    `ahead` has the profiles' first halves, and `behind` their second halves, reversed.
    """
    curves, turned = np.hstack([ahead, behind]), np.hstack([behind, ahead])
    level = curves.mean(axis=1, keepdims=True)
    before = _difference(curves[smaller], curves[~smaller])
    after = _difference(turned[smaller], curves[~smaller])
    # The reversed set may come from another scanner, with another level. Then the shapes must match closely.
    in_shape = _difference((turned - level)[smaller], (curves - level)[~smaller])
    return after < _LEFT_OVER * before or in_shape < _LEFT_OVER_IN_SHAPE * (before - after + in_shape)


def mirroring_matters(ahead: Array, behind: Array, smaller: Array) -> bool:
    """Whether mirroring one set would move the sets' difference by more than the error of a comparison of two halves.

    A flat profile tilts one way in some people, and the other way in the rest. That looks mirrored, but is slight.
    Where the anatomy is symmetric, noise always has some mirrored split, but it explains little of the asymmetry.
    """
    asymmetry = ahead - behind
    move = (asymmetry[smaller].mean(axis=0) - asymmetry[~smaller].mean(axis=0)) / 2
    variance = (ahead.var(axis=0) + behind.var(axis=0)) / 2
    least = max(4 * variance.sum() / len(ahead), _LEAST_EXPLAINED * np.square(asymmetry).sum() / len(ahead))
    return bool(np.square(move).sum() > least)


def _difference(one: Array, other: Array) -> float:
    """The squared distance between two sets' means, less what noise adds to it."""
    noise = sum(rows.var(axis=0, ddof=1).sum() / len(rows) for rows in (one, other))
    return float(np.square(one.mean(axis=0) - other.mean(axis=0)).sum() - noise)


def unlike_set(values: Array) -> Array | None:
    """A mask of the smaller of two sets of scans with unrelated shapes, or None. `values` is (scans, points).

    Each set must have a clear shape of its own, and the two shapes little in common.
    """
    if len(values) < 2 * _LEAST_SET:
        return None
    shapes = values - values.mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), np.finfo(float).tiny)
    centred = shapes - shapes.mean(axis=0)
    if not centred.any():
        return None
    score = _components(centred, 1)[:, 0]
    side = score > 0
    for _ in range(_ROUNDS):
        if side.any() and not side.all():
            side = score > (score[side].mean() + score[~side].mean()) / 2
    smaller = _smaller(side)
    if smaller is None:
        return None
    sizes = np.array([smaller.sum(), (~smaller).sum()])
    means = np.array([smaller, ~smaller]) @ shapes / sizes[:, None]
    within = ((sizes * np.square(means).sum(axis=1) - 1) / (sizes - 1)).min()
    return smaller if within > _OWN_SHAPE and means[0] @ means[1] < _OTHER_SHAPE * within else None


def _components(values: Array, most: int) -> Array:
    """Orthonormal scores on the leading directions, which some of the rows are enough to find."""
    some = values
    if len(values) > _BASIS_ROWS:  # at random, since even steps could meet only one of two alternating sets
        some = values[np.random.default_rng(0).choice(len(values), _BASIS_ROWS, replace=False)]
    _, sizes, directions = np.linalg.svd(some, full_matrices=False)
    return np.linalg.qr(values @ directions[: np.clip((sizes > 1e-6 * sizes[0]).sum(), 1, most)].T)[0]


def _smaller(side: Array) -> Array | None:
    """A mask of the smaller of two sets, or None if it is too small. Of equal sets, the one without the first row."""
    side = side != side[0]
    smaller = side if 2 * side.sum() <= len(side) else ~side
    return smaller if smaller.sum() >= _LEAST_SET else None
