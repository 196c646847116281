"""The demo's brain in a longitudinal study: two groups, uneven visits, and a planted difference in change."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from roiqif.simulation.demo import TRACTS, DemoStudy, tsv

SUBJECTS = 24
_MORE_CONTROLS = 8  # so that there are enough to give each person a p
CHANGING = "Long arch R"
CHANGE = -0.008  # FA a year, in patients only
INJURED = "002"
INJURY = "Temporal band L"
INJURY_SIZE = -0.08
_VISIT_NOISE = 0.4  # as a share of the differences between subjects

_README = f"""\
Synthetic data, made by `roiqif init --demo-visits`. They describe no real person, and the tracts are invented.
The maps' outline comes from the MNI ICBM152 (2009) white-matter template that nilearn ships.

In {CHANGING}, patients' FA changes by {CHANGE} a year at every voxel, and controls' does not.
Patient {INJURED} also has FA that differs by {INJURY_SIZE} throughout {INJURY}, at every visit.
Nothing else changes, and the groups otherwise start alike.
"""


class DemoVisits(DemoStudy):
    def files(self) -> Iterator[tuple[str, Callable[[], bytes]]]:
        rng = np.random.default_rng([self.seed, 2])
        people = [(f"{i + 1:03}", ("control", "patient")[i % 2], self.ages[i], self.sexes[i]) for i in range(SUBJECTS)]
        ages = np.linspace(self.ages.min(), self.ages.max(), _MORE_CONTROLS).astype(int)
        people += [(f"{SUBJECTS + i + 1:03}", "control", age, "FM"[i % 2]) for i, age in enumerate(ages)]
        visits = []
        for index, (subject, *_) in enumerate(people):
            gaps = rng.uniform(0.7, 1.4, rng.choice(4, p=[0.1, 0.35, 0.35, 0.2]))
            for visit, years in enumerate(np.cumsum([0, *gaps]).round(2).tolist(), 1):
                visits.append((subject, visit, years))
                yield f"maps/sub-{subject}_ses-{visit}_FA.nii.gz", partial(self._visit_file, index, visit, years)
        yield "README.txt", _README.encode
        yield "participants.tsv", tsv([("participant_id", "group", "age", "sex"), *people]).encode
        yield "sessions.tsv", tsv([("participant_id", "session_id", "years"), *visits]).encode
        yield from self._atlas_files()

    def _visit_file(self, index: int, visit: int, years: float) -> bytes:
        noise = self._noise(3, index, 0) + _VISIT_NOISE * self._noise(3, index, visit)
        is_patient = index % 2 * (index < SUBJECTS)
        in_tract = self._tubes[0] == list(TRACTS).index(CHANGING) + 1
        injured = (index + 1 == int(INJURED)) & (self._tubes[0] == list(TRACTS).index(INJURY) + 1)
        return self._map(noise, is_patient * CHANGE * years * in_tract + INJURY_SIZE * injured)
