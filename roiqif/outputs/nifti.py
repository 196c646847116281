"""Writes values at the ROIs' voxels as a NIfTI map, stored the way the input was."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
from isal import igzip

from roiqif._linalg import Array, column_basis
from roiqif.inference.design import Hypothesis
from roiqif.inference.draws import largest_t_anywhere, point_p
from roiqif.outputs.file_names import file_names
from roiqif.records.results import RoiFit
from roiqif.records.tfce import CorrectedMap, TfceTest
from roiqif.sources.images.grid import Grid
from roiqif.sources.images.header import from_las
from roiqif.sources.regions import Regions

Intent = tuple[str, tuple[int, ...]]  # NIfTI's, with its parameters

_LONGEST_DESCRIPTION = 79  # the header's field has 80 bytes, with the closing zero
_COMPRESSION_LEVEL = 1


@dataclass(frozen=True)
class MapWriter:
    regions: Regions
    stored: Grid
    space_code: int
    description: str

    def write_all(
        self,
        folder: Path,
        hypotheses: list[Hypothesis],
        fits: Sequence[RoiFit],
    ) -> list[str]:
        """Writes each column's effect and t maps and each hypothesis's p map. Returns their paths from `folder`."""
        columns = [column for hypothesis in hypotheses for column in hypothesis.side.columns]
        column_stems = iter(file_names(columns))
        hypothesis_stems = file_names(hypothesis.name for hypothesis in hypotheses)
        maps: dict[str, tuple[Array, float, Intent]] = {}
        for hypothesis, hypothesis_stem in zip(hypotheses, hypothesis_stems, strict=True):
            df = _degrees_of_freedom(hypothesis, fits)
            effect, t, p = self._paint(hypothesis, fits)
            for column_effect, column_t in zip(effect, t, strict=True):
                stem = next(column_stems)
                maps[f"maps/{stem}_effect.nii.gz"] = (column_effect, 0, ("estimate", ()))
                maps[f"maps/{stem}_t.nii.gz"] = (column_t, 0, ("t test", (df,)))
            maps[f"maps/{hypothesis_stem}_pfwer.nii.gz"] = (p, 1, ("p value", ()))
        for path, (values, elsewhere, intent) in maps.items():
            self.write(folder / path, values, elsewhere, intent)
        return list(maps)

    def write_tfce(self, folder: Path, tests: list[TfceTest], maps: list[CorrectedMap]) -> list[str]:
        """Writes each tested hypothesis's enhanced map, and 1 − p as FSL does. Returns their paths from `folder`."""
        paths = []
        for stem, test, corrected in zip(file_names(test.covariate for test in tests), tests, maps, strict=True):
            if not np.isnan(test.least_p):
                for name, values in (("tfce", corrected.tfce), ("tfce_corrp", 1 - corrected.p)):
                    paths.append(f"maps/{stem}_{name}.nii.gz")
                    self.write(folder / paths[-1], values, 0, ("none", ()))
        return paths

    def _paint(self, hypothesis: Hypothesis, fits: Sequence[RoiFit]) -> tuple[Array, Array, Array]:
        """A hypothesis's effects, t and corrected p at all the regions' points. NaN where nothing was fitted."""
        name = hypothesis.name
        largest_t = largest_t_anywhere([fit.test(name) for fit in fits])
        shape = (len(hypothesis.side.columns), len(self.regions.points))
        effect = np.full(shape, np.nan)
        t = np.full(shape, np.nan)
        p = np.full(len(self.regions.points), np.nan)
        for index in self.regions.painting_order():
            fit = fits[index]
            voxels = fit.effects.get(name)
            if not voxels:
                continue
            columns = self.regions.items[index].columns[fit.kept]
            effect[:, columns] = voxels.effect
            t[:, columns] = voxels.t
            p[columns] = point_p(largest_t, voxels.joint_t) if fit.test(name).draws else np.nan
        return effect, t, p

    def write(self, path: Path, values: Array, elsewhere: float, intent: Intent) -> None:
        """Writes one map.

        `values` has an entry for each point of the regions, with NaN where the map is to hold `elsewhere`.
        """
        shape = self.regions.volume.grid.shape
        flat = np.full(np.prod(shape), elsewhere, np.float32)
        voxels, values = self.regions.volume.at_voxels(self.regions.points, values)
        flat[voxels] = np.where(np.isnan(values), elsewhere, values)
        volume = from_las(flat.reshape(shape, order="F"), self.stored)
        image = nib.Nifti1Image(volume, self.stored.affine)
        image.set_sform(self.stored.affine, self.space_code)
        image.set_qform(self.stored.affine, self.space_code)
        if not self.stored.matches(Grid(self.stored.shape, image.get_qform())):
            image.set_qform(None, 0)  # a qform cannot hold a shear, and some viewers prefer it
        image.header.set_intent(*intent)
        image.header.set_xyzt_units("mm")
        image.header["descrip"] = self.description.encode("ascii", "replace")[:_LONGEST_DESCRIPTION]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(igzip.compress(image.to_bytes(), _COMPRESSION_LEVEL, mtime=0))


def _degrees_of_freedom(hypothesis: Hypothesis, fits: Sequence[RoiFit]) -> int:
    """The degrees of freedom that a t map's header gives: those of the ROI with the most clusters."""
    rank = column_basis(np.hstack([hypothesis.nuisance, hypothesis.side.values])).shape[1]
    clusters = max(fit.sample.clusters for fit in fits)
    return max(1, clusters - rank)
