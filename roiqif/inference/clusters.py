"""Which scans are of one subject, or of one family."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roiqif._groups import Groups
from roiqif._linalg import Array
from roiqif.records.results import Sample


@dataclass(frozen=True)
class Kinship:
    """Each row's subject and cluster, numbered in sorted order. A cluster is a family, or else a subject."""

    subject: Array  # (n,)
    cluster: Array  # (n,)

    @classmethod
    def unrelated(cls, rows: int) -> "Kinship":
        return cls(np.arange(rows), np.arange(rows))

    def rows(self, keep: Array) -> "Kinship":
        return Kinship(self.subject[keep], self.cluster[keep])

    @cached_property
    def subjects(self) -> Groups:
        return Groups(self.subject)

    @cached_property
    def clusters(self) -> Groups:
        return Groups(self.cluster)

    @property
    def sample(self) -> Sample:
        return Sample(self.subjects.count, len(self.subject), self.clusters.count)
