"""Says what a file is that is given as a volume, but is none that roiqif reads."""

import math
from pathlib import Path

from roiqif._problems import InputError, refuse

_SURFACE_ENDINGS = (".gii", ".annot", ".dscalar.nii", ".dlabel.nii", ".dtseries.nii")
_CURVATURE_MARK = b"\xff\xff\xff"  # starts FreeSurfer's lh.thickness and its like
_LEAST_VERTICES = 642  # of fsaverage3
_LONGER_BY = 100


def refuse_other_format(path: Path, where: str) -> None:
    """Refuses a sound file of another format, which would otherwise be called damaged."""
    name = path.name.lower().removesuffix(".gz")
    if name.endswith((".mif", ".mih")):
        remedy = "Convert it with `mrconvert IN.mif OUT.nii.gz`, and give that path."
        raise refuse(where, "The file is in MRtrix's format, which roiqif does not read.", remedy)
    if name.endswith((".nrrd", ".nhdr", ".mha", ".mhd")):
        remedy = "Save it as NIfTI in the program that made it, and give that path."
        raise refuse(where, "The file is in NRRD or MetaImage format, which roiqif does not read.", remedy)
    if name.endswith(_SURFACE_ENDINGS) or (name.startswith(("lh.", "rh.")) and _is_curvature(path)):
        raise _on_a_surface(where, "The file holds values on a surface's vertices")


def _is_curvature(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_CURVATURE_MARK)) == _CURVATURE_MARK


def refuse_vertices(shape: tuple[int, ...], where: str) -> None:
    """FreeSurfer stores a surface's values as one row of voxels, which it may fold into a few."""
    *across, longest = sorted(shape[:3])
    if longest >= max(_LEAST_VERTICES, _LONGER_BY * math.prod(across)):
        size = " × ".join(f"{length:,}" for length in shape[:3])
        raise _on_a_surface(where, f"The image is {size}: these are values on a surface's vertices")


def _on_a_surface(where: str, cause: str) -> InputError:
    remedy = "Give 3-D maps and a 3-D atlas, or use a program for surfaces."
    return refuse(where, f"{cause}, which roiqif does not analyse.", remedy)
