"""One `snakemake` command, in its main process: checks the study, plans its jobs, and knows what is due."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

from roiqif._files import replacing
from roiqif._problems import InputError, refuse
from roiqif.pipeline import locks, paths
from roiqif.pipeline.batches import earlier_batches
from roiqif.pipeline.cache import Cache, require_no_dangling_link, write_settings
from roiqif.pipeline.from_snakemake import GivenSettings
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.last_resort import stand_in_for_the_profile
from roiqif.pipeline.plan import Plan, plan_study
from roiqif.pipeline.published import Published
from roiqif.pipeline.resources import require_memory
from roiqif.pipeline.validate import Survey, survey_study
from roiqif.pipeline.versions import code_digests
from roiqif.sources.images.maps import Opener

_MOVE_IT = "Move configfile: above it."
_LONG_AGO = 10**9  # seconds since 1970


class Session:
    def __init__(self, workflow: Any, config: dict[str, Any], root: Path) -> None:
        self._workflow = workflow
        self._config = config
        self._config_then = deepcopy(config)
        self.root = root
        self.results = Published(root)
        self.plan = Plan()
        self.survey: Survey | None = None
        self.error: Exception | None = None  # it stops only the commands that need roiqif's results
        self.wanted: set[str] = set()  # the targets that the command needs
        self.current: set[str] = set()  # the targets that results/ holds as planned
        self.snapshot: dict[str, bytes] = {}  # the files of results/, if the command runs no job
        with _errors_shown():
            locks.require_posix()
        try:
            self._check_and_plan()
        except (InputError, OSError) as error:
            self.error = error
            self.plan = Plan()
        stand_in_for_the_profile(workflow)

    def _settings(self) -> GivenSettings:
        files = [Path(file) for file in self._workflow.configfiles]
        return GivenSettings.from_snakemake(self._config, files, self._workflow.config_settings.config)

    def _check_and_plan(self) -> None:
        cache = Cache(self.root)
        self._given = self._settings()
        earlier = earlier_batches(self.root, code_digests()[0])
        images = [file.image for batches in earlier.values() for batch, _ in batches.values() for file in batch.files]
        opener = Opener(not self._workflow.output_settings.dryrun, {image.files[0].path: image for image in images})
        self.survey = survey_study(self._given, opener)
        require_no_dangling_link(self.root / "results" / name for name in ("qc", *self.survey.config.models))
        self.plan = plan_study(self.survey, cache, earlier)
        write_settings(self.root, self.plan.settings)
        self.current = self.results.current_targets({target: self.job_names(target) for target in paths.RECEIPTS})
        self._write_reminder()

    @property
    def runs_jobs(self) -> bool:
        """Whether the command runs jobs. That is known only once Snakemake plans them."""
        return self._workflow.execution_settings is not None and not self._workflow.dryrun

    def sources(self, target: str) -> list[Job]:
        with_placebo = target == "all" and "placebo" in self.wanted
        return self.plan.pages_with_placebo if with_placebo else self.plan.sources.get(target, [])

    def job_names(self, target: str) -> list[str]:
        return [job.name for job in self.sources(target)]

    def is_due(self, target: str) -> bool:
        return target not in self.current or self.sources(target) != self.plan.sources[target]

    def _write_reminder(self) -> None:
        outputs = [Path(str(paths.DUE).format(target=target)) for target in paths.RECEIPTS]
        for path in (*outputs, paths.REMINDER):
            with replacing(self.root / path) as partial:
                partial.write_text(str(time.time_ns()))  # Snakemake ignores a newer file with the same checksum
                if path in outputs:
                    os.utime(partial, (_LONG_AGO, _LONG_AGO))

    def want(self, target: str) -> None:
        """Notes that Snakemake plans to publish this target, and only now reports the study's errors."""
        with _errors_shown():
            if self.error:
                raise self.error
            assert self.survey
            if self._config != self._config_then and self._settings().raw != self._given.raw:
                raise refuse("Snakefile", "roiqif's settings were changed after its include line.", _MOVE_IT)
            if target != "qc":
                self.survey.require_models()
                if self.runs_jobs and self._workflow.local_exec:
                    require_memory(self.survey)
            if not self.wanted and not self.runs_jobs:
                self.snapshot = self.results.snapshot(name for names in self.plan.tables.values() for name in names)
        self.wanted.add(target)


@contextmanager
def _errors_shown() -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        prefix = "" if isinstance(error, InputError) else "Error: "
        print(f"{prefix}{error}\nNothing was fitted, and results/ is unchanged.", file=sys.stderr, flush=True)
        sys.exit(1)  # Snakemake would print any other exception with a traceback
