"""How often people who are counted twice are found, and how often a sound study is doubted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.faults.real_scans import SOUND, Sample, arguments, made_hard, print_rates, real_samples
from roiqif._problems import Problems
from roiqif.api import _scans
from roiqif.qc.likeness import counted_twice
from roiqif.study.scans.groupings import groupings_of

PATTERNS = ("{scan}_{person}", "X{person}{visit}", "011_S_{person}_{scan}", "{person}_t{visit}.long.{person}", "{scan}")


def found(sample: Sample) -> bool:
    """Counts only what the data confirm: the warnings that the table gives by itself are set aside."""
    scans = _scans(sample.table.drop(columns="visit").rename(columns={"id": "participant_id"}), Problems())
    sketch = sample.compared().sketch.result()[list(scans.rows)]
    return bool(counted_twice(sketch, scans.items, replace(groupings_of(scans), doubted=())))


def with_repeats(whole: Sample, share: float, rng: np.random.Generator) -> Sample:
    """A share of the people keep two or all of their real visits, under IDs of their own."""
    table = whole.table
    people = rng.choice(table.id.unique(), rng.integers(20, table.id.nunique() + 1), False)
    returned = [person for person in people if (table.id == person).sum() > 1]
    repeated = table.id.isin(returned[: round(share * len(people))]) & (table.visit.astype(int) <= rng.choice([2, 9]))
    sample = whole.rows(np.flatnonzero(table.id.isin(people) & (repeated | ~table.id.duplicated())))
    pattern = rng.choice(PATTERNS)
    rows = zip(sample.table.id, sample.table.visit, 20200000 + rng.permutation(9999), strict=False)
    ids = [pattern.format(person=person, visit=visit, scan=scan) for person, visit, scan in rows]
    column = {} if "person" in pattern else {"base": sample.table.id}
    return replace(sample, table=sample.table.assign(id=ids, **column))


def with_ordinary_columns(sample: Sample, rng: np.random.Generator) -> Sample:
    """Twenty columns that repeat by chance, and IDs that count within any planted sites or groups."""
    table, n = sample.table, len(sample.table)
    table = table.assign(**{f"score{k}": rng.integers(rng.integers(2, 2 * n), size=n) for k in range(20)})
    if "planted" in table:
        table["id"] = [f"S{site}_{100 + k}" for k, site in enumerate(table.planted)]
    return replace(sample, table=table)


def outcomes(samples: dict[str, Sample], draws: int, rng: np.random.Generator) -> Iterator[tuple[str, str, bool]]:
    for name, whole in samples.items():
        for _ in range(draws):
            for kind in SOUND:
                yield f"sound: {kind}", name, found(with_ordinary_columns(made_hard(whole.drawn(rng), kind, rng), rng))
            if whole.table.id.duplicated().any():
                for words, share in (("10% to 30%", rng.uniform(0.1, 0.3)), ("30% to 70%", rng.uniform(0.3, 0.7))):
                    sample = with_ordinary_columns(with_repeats(whole, share, rng), rng)
                    yield f"fault: {words} of people repeat", name, found(sample)


if __name__ == "__main__":
    given = arguments(__doc__)
    print_rates(outcomes(real_samples(given.data, given.tuning), given.draws, np.random.default_rng(int(given.tuning))))
