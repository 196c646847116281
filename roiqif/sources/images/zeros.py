"""Values that were zero before a map was stored or interpolated."""

import numpy as np

from roiqif._linalg import Array
from roiqif.sources.images.header import Image

_NEGLIGIBLE = 1e-5  # a smaller share of the map's own large values counts as zero. It is relative, since MD can be 1e-9
_SAMPLE = 20_000
_LEAST_OF_EACH_SIGN = 0.02  # the least share of the values with each sign, in a map that counts as signed
_FEW_TINY = 0.005  # in a signed map, a smaller share of tiny values is taken as real


def zero_limit(image: Image, values: Array) -> float:
    """The size up to which a value stands for zero. `values` are the map's, in the ROIs."""
    limit = image.half_step if image.intercept and np.dtype(image.dtype).kind in "iu" else 0.0
    sample = values[:: 1 + len(values) // _SAMPLE]
    sample = sample[np.isfinite(sample) & (np.abs(sample) > limit)]
    if not len(sample):
        return limit
    tiny = _NEGLIGIBLE * float(np.quantile(np.abs(sample), 0.95, method="higher"))
    # A map with both signs passes through zero, and there a few tiny values are real.
    signed = min(np.mean(sample < -tiny), np.mean(sample > tiny)) > _LEAST_OF_EACH_SIGN
    if signed and np.mean(np.abs(sample) <= tiny) < _FEW_TINY:
        return limit
    return max(limit, tiny)
