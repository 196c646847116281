"""The rows of a model's plain tables, which are also `fit_roi`'s data frames."""

from dataclasses import dataclass
from typing import Any

from roiqif.records.cautions import Cautions, sentences
from roiqif.records.results import Cautioned, Peak, RoiSummary

Row = dict[str, Any]

_RELATED = ("scans", "clusters", "rho_subject", "rho_family")
ESTIMATE_COLUMNS = (
    *("roi", "name", "n", "points", "method", "covariate", "term", "estimate", "se", "ci_low", "ci_high"),
    *("kappa", "fve", "q", "q_df", "q_p", "note", *_RELATED, "df"),
)
OVERALL_COLUMNS = ("covariate", "term", "p", "estimate", "se", "ci_low", "ci_high", "note")
TEST_COLUMNS = (
    *("roi", "name", "n", "covariate", "p", "p_fwer", "p_fdr"),
    *("p_mean", "p_voxel", "p_qif", "p_shape", "note", *_RELATED, "p_fwer_all"),
)
EFFECT_COLUMNS = (
    *("roi", "name", "n", "covariate", "term", "standardised", "d", "d_se", "r", "note"),
    *("r_scans", "bound"),
)
JOINT_COLUMNS = ("roi", "name", "covariate", "measures", "p", "p_fwer", "p_fdr", "note")


@dataclass(frozen=True)
class RoiRows:
    roi: int | str
    name: str
    fit: RoiSummary
    cautions: Cautions = ()  # for every row's note
    peaks: tuple[Peak, ...] = ()

    def peaks_of(self, hypothesis: str) -> list[Peak]:
        return [peak for peak in self.peaks if peak.covariate == hypothesis]

    def peak_rows(self) -> list[Row]:
        shared = {"roi": self.roi, "name": self.name, "note": sentences(*self.cautions)}
        rows = []
        for peak in self.peaks:
            term = self.fit.lines("mean", peak.covariate)[peak.column].term
            rows.append(vars(peak) | peak.place | shared | {"term": term})
        return rows

    def estimate_rows(self) -> list[Row]:
        return [self._row(estimate, ESTIMATE_COLUMNS) for estimate in self.fit.estimates]

    def test_rows(self) -> list[Row]:
        return [self._row(test, TEST_COLUMNS) for test in self.fit.tests]

    def effect_rows(self) -> list[Row]:
        return [self._row(size, EFFECT_COLUMNS) for size in self.fit.sizes]

    def _row(self, record: Cautioned, columns: tuple[str, ...]) -> Row:
        values = vars(record) | vars(self.fit.sample) | {"roi": self.roi, "name": self.name, "points": self.fit.points}
        values["note"] = sentences(*record.cautions, *self.cautions)
        return {column: values[column] for column in columns}
