"""What code a run uses. A git install can change without a new version number, so the sources count too."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import roiqif

_DRAWING = ("matplotlib", "jinja2")
_LIBRARIES = ("numpy", "scipy", "nibabel", "nilearn", "pandas", "formulaic", "snakemake", *_DRAWING)


@cache
def versions() -> dict[str, str]:
    return {"roiqif": roiqif.__version__, "python": platform.python_version()} | {p: version(p) for p in _LIBRARIES}


@cache
def code_digests() -> tuple[str, str]:
    """Two digests: of the code that computes, and of all the code. A new template changes only the second."""
    package = Path(roiqif.__file__).parent
    installed = versions()
    computing = hashlib.sha256(repr([item for item in installed.items() if item[0] not in _DRAWING]).encode())
    everything = hashlib.sha256(repr(installed).encode())
    for path in sorted(path for path in package.rglob("*") if path.suffix in (".py", ".html", ".css", ".js")):
        source = path.read_bytes()
        everything.update(source)
        if not path.is_relative_to(package / "report"):
            computing.update(source)
    return computing.hexdigest(), everything.hexdigest()
