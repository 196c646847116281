"""`roiqif init`: starts a study directory, and overwrites nothing."""

import re
import shlex
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from roiqif import _shipped
from roiqif._files import replacing
from roiqif._problems import refuse

_SNAKEFILE = """\
# Loads the workflow that ships with roiqif. The study's settings are in config/config.yaml.
import roiqif


include: roiqif.workflow_path()


# Snakemake takes its default target only from this file.
rule all:
    input:
        ALL_RESULTS,
"""
# Replaces the demo's model in the configuration that plain `roiqif init` writes.
_USUAL_MODEL = """\
  main:                                # any number of models; the name is the folder in results/
    formula: group                     # what to test: a column of groups or scores; also `group * age`, or `1`
    adjust: age + sex                  # what to hold equal
"""
_PAPERS_MODEL = """\
  # lapses:                            # Guha Niyogi and Zhong's model: an effect that grows along the ROI
  #   formula: lapses:s
"""


def init_study(study: Path, demo: bool, visits: bool = False, source: Path | None = None) -> list[str]:
    """Writes a study's files: the demo's, a draft from the folder `source`, or an example to edit.

    Returns what to tell the user.
    """
    texts = {"Snakefile": _SNAKEFILE, "config/config.yaml": _shipped_config(demo, visits)}
    for profile in ("default/config.yaml", "slurm/config.yaml"):
        texts[f"profiles/{profile}"] = (_shipped("profiles") / profile).read_text("utf-8")
    config_path = study / "config/config.yaml"
    advice = [f"Edit {config_path}."]
    if source:
        from roiqif.scaffold.drafting import draft_study

        if config_path.exists():
            raise refuse(config_path, "It is already there, and was kept.", "Name a new directory.")
        drafted, advice = draft_study(source, study)
        texts |= drafted

    messages = []
    for name, text in texts.items():
        if not _write_new(study / name, partial(text.encode, "utf-8")):
            messages.append(f"Kept {study / name}, which was already there.")
    folder = shlex.quote(str(study))
    if not demo:
        return [*messages, *advice, f"Then run: cd {folder} && roiqif check && snakemake --cores 8"]
    written = sum(_write_new(study / "synthetic" / name, content) for name, content in _demo_files(visits))
    messages.append(f"Wrote {written} files of synthetic data to {study / 'synthetic'}.")
    if b"synthetic/" not in config_path.read_bytes():
        return [*messages, "The configuration that was kept does not use them. For the demo, choose a new directory."]
    return [*messages, f"Now run: cd {folder} && snakemake --cores 8"]


def _shipped_config(demo: bool, visits: bool) -> str:
    """The demo's configuration, or the same as an example for real data."""
    config = (_shipped("config") / ("demo_visits.yaml" if visits else "config.yaml")).read_text("utf-8")
    if not (demo and find_spec("tfce")):
        config = re.sub(r"tfce: (\w+)  ", r"# tfce: \1", config)
    if demo:
        return config
    config = re.sub(r"(?m)^synthetic:.*\n\n", "", config)
    config = re.sub(r"  lapses: .*\n.*\n(.*tfce.*\n).*# adjust.*\n", _USUAL_MODEL + r"\1", config) + _PAPERS_MODEL
    # The paths get shorter, and their comments must stay in line.
    return config.replace("synthetic/", "data/").replace(".tsv   #", ".tsv        #")


def _demo_files(visits: bool) -> Iterator[tuple[str, Callable[[], bytes]]]:
    from roiqif.simulation.demo import DemoStudy
    from roiqif.simulation.demo_visits import DemoVisits

    return (DemoVisits if visits else DemoStudy)().files()


def _write_new(path: Path, content: Callable[[], bytes]) -> bool:
    """Writes a file unless it is there. Returns whether it did."""
    if path.exists() or path.is_symlink():
        return False
    with replacing(path) as unfinished:  # a cut-off file would be kept by the next init
        unfinished.write_bytes(content())
    return True
