"""Measures the checks of spelling: `python -m benchmarks.faults.spellings DATA`."""

import argparse
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.faults.table_messages import messages

_SAID = re.compile("case_sensitive|mark for no value|lack of")
_SYNONYMS = {"F": "female", "M": "male", "female": "woman", "male": "man", "CTRL": "control", "control": "HC"}
RESPELT = {
    "case": str.swapcase,
    "a blank or mark inside": lambda level: f"{level[:-1]}_{level[-1]}" if len(level) > 2 else f"{level}.",
    "a mark at the end": lambda level: f"{level}?",
    "the first letter": lambda level: level[0],
    "a letter dropped": lambda level: level[:-2] + level[-1] if len(level) > 4 else level,
    "another word": lambda level: _SYNONYMS.get(level, level),
    "no answer": lambda level: "Unknown",
}
SOUND = (
    "CN SMC EMCI LMCI AD", "A B AB O", "I II III IV", "left right mixed", "never former current", "TD ASD ADHD",
    "RRMS SPMS PPMS CIS", "e2/e3 e3/e3 e3/e4 e4/e4", "site1 site2 site10 site11", "Prisma Skyra Trio TrioTim",
    "pre post", "low medium high", "CC CT TT", "HC PD PD-MCI PDD", "responder nonresponder", "bvFTD svPPA nfvPPA",
)  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    als, spine = (pd.read_csv(data / name / "subjects.csv") for name in ("als_profiles", "spine_sites"))
    ms = pd.read_csv(data / "ms_visits/participants.tsv", sep="\t")
    real = [als["class"], als.gender, spine.site, spine.manufacturer, spine.sex, ms.group, ms.sex]
    rng = np.random.default_rng(0)
    outcomes = defaultdict(list)

    def says(cells: pd.Series, use: str, level: str) -> bool:
        frame = pd.DataFrame({"x": cells, "age": rng.uniform(20, 60, len(cells)).round()})
        subset, family = {"x": [level]} if use == "subset" else None, "x" if use == "family" else None
        return bool(_SAID.search(messages(frame, "x" if use == "term" else "age", subset, family)))

    for column in [*real, *(pd.Series(np.resize(levels.split(), 60)) for levels in SOUND)]:
        for use in ("term", "subset", "family"):
            outcomes["sound"].append(says(column, use, column.mode()[0]))
    for column in real:
        for kind, respell in RESPELT.items():
            for use in ("term", "term" if kind == "no answer" else "subset"):
                level = rng.choice(column)
                rows = rng.permutation(column.index[column == level])
                faulty = column.copy()
                faulty[rows[: max(1, round(len(rows) * rng.choice([0, 0.2, 0.5])))]] = respell(level)
                # A level that is renamed whole is no fault, and a very small subset is refused anyway.
                if not faulty.equals(column) and (faulty == level).sum() > (5 if use == "subset" else 0):
                    outcomes[kind].append(says(faulty, use, level))
    for forms in (("F{}", "f{}"), ("{}", "{}.0"), ("{}", "{:03}"), ("fam{}", "fam_{}"), ("F{}", "F{:03}")):
        families = pd.Series([forms[rng.random() < 0.2].format(1 + row // 2) for row in range(len(spine))])
        outcomes["families"].append(says(families, "family", ""))
    for kind, each in outcomes.items():
        print(f"{kind}: a message in {sum(each)} of {len(each)}")


if __name__ == "__main__":
    main()
