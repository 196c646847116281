"""A model's results, as the tables and pages take them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from roiqif._linalg import Array
from roiqif._problems import Problem
from roiqif.inference.design import Hypothesis
from roiqif.outputs.info import StudyInfo
from roiqif.outputs.participants import Participants
from roiqif.outputs.rows import RoiRows, Row
from roiqif.records.cautions import sentences
from roiqif.records.results import JointTest, Overall, Sample
from roiqif.records.tfce import TfceResults
from roiqif.study.formula.model import Model


@dataclass(frozen=True)
class ModelResults:
    """A model's results for one measure."""

    model: Model
    rois: list[RoiRows]
    overall: list[Overall]
    maps: list[str]
    tfce: TfceResults | None = None
    unused: tuple[int, ...] = ()  # the model's rows that no ROI kept
    doubts: tuple[Problem, ...] = ()  # warnings about a response that was derived, such as an asymmetry

    @property
    def sample(self) -> Sample:
        """The counts of those who were analysed in at least one ROI."""
        return analysed_sample([self])

    @property
    def name(self) -> str:
        return self.model.spec.name

    @property
    def hypotheses(self) -> list[Hypothesis]:
        return self.model.design.hypotheses()

    def overall_rows(self, remark: str) -> list[Row]:
        rows = []
        for overall in self.overall:
            for estimate in overall.lines:
                rows.append(vars(estimate) | {"p": overall.p, "note": sentences(estimate.note, remark)})
        return rows


def analysed_rows(measures: Sequence[ModelResults]) -> Array:
    """A mask of the model's rows that at least one ROI kept, in any of these measures."""
    rows = np.arange(len(measures[0].model.rows))
    return np.any([~np.isin(rows, results.unused) for results in measures], axis=0)


def analysed_sample(measures: Sequence[ModelResults]) -> Sample:
    return measures[0].model.design.kinship.rows(analysed_rows(measures)).sample


@dataclass(frozen=True)
class Collated:
    """All of a model's results."""

    measures: list[ModelResults]
    joint: list[list[JointTest]]  # by ROI and hypothesis
    participants: Participants

    @property
    def model(self) -> Model:
        return self.measures[0].model

    @property
    def name(self) -> str:
        return self.model.spec.name

    def joint_rows(self, study: StudyInfo) -> Iterator[Row]:
        for roi, tests in zip(self.measures[0].rois, self.joint, strict=True):
            for joint in tests:
                lacking = [name for i, name in enumerate(study.measures) if i not in joint.measures]
                not_tested = f"Not tested: {', '.join(lacking)}." if lacking else ""
                note = sentences(not_tested, joint.test.note, study.remark)
                measures = ", ".join(study.measures[i] for i in joint.measures)
                yield vars(joint.test) | {"roi": roi.roi, "name": roi.name, "measures": measures, "note": note}
