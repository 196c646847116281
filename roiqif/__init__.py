"""ROI analysis with quadratic inference functions. The names in `__all__` are the public interface."""

from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.4.0"
__all__ = [
    "FPCAResult",
    "FitError",
    "InputError",
    "QIFResult",
    "ROIResult",
    "__version__",
    "fit_fpca",
    "fit_qif",
    "fit_roi",
    "workflow_path",
]

_HOMES = {
    "FPCAResult": "roiqif.qif.fpca",
    "FitError": "roiqif._linalg",
    "InputError": "roiqif._problems",
    "QIFResult": "roiqif.qif.summaries",
    "ROIResult": "roiqif.api",
    "fit_fpca": "roiqif.qif.fpca",
    "fit_qif": "roiqif.qif.estimator",
    "fit_roi": "roiqif.api",
}


def workflow_path() -> str:
    """Find the workflow that a study's Snakefile includes.

    Returns:
        The path of the installed `main.smk`.

    Example:
        >>> import roiqif
        >>> roiqif.workflow_path().endswith("main.smk")
        True
    """
    return str(_shipped("workflow") / "main.smk")


def _shipped(folder: str) -> Path:
    """The path of a shipped folder, such as workflow/: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "_shipped" / folder if (package / "_shipped").is_dir() else package.parent / folder


def __getattr__(name: str) -> Any:
    # Every workflow job imports this package, and must not pay for libraries that it does not use.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'roiqif' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
