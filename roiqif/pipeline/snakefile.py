"""What the Snakefile calls: checks the study, and answers the rules' questions."""

import math
import shlex
import sys
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from roiqif.pipeline import paths
from roiqif.pipeline.closing import Closing
from roiqif.pipeline.jobs import Job
from roiqif.pipeline.plan import Plan
from roiqif.pipeline.published import LIKE_OURS
from roiqif.pipeline.resources import Need
from roiqif.pipeline.session import Session

InputFunction = Callable[[Any], list[Any]]


def _shell_word(path: str | Path) -> str:
    """Quotes a path for the shell, and its braces for Snakemake."""
    return shlex.quote(str(path)).replace("{", "{{").replace("}", "}}")


def _time(path: Path) -> float:
    """A file's or folder's modification time, as Snakemake sees it."""
    stamp = path / ".snakemake_timestamp"
    return (stamp if stamp.exists() else path).stat().st_mtime


class Launch:
    table_names = f"[^/]+/{LIKE_OURS.pattern}"

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._root = Path(workflow.modifier.path_modifier.replace_prefix("work")).parent  # a module's prefix
        self._job = cache(partial(Job.read, self._root))
        # A cluster job reads the Snakefile again. It follows the settings that were written, and checks nothing anew.
        self._session = Session(workflow, config, self._root) if workflow.is_main_process else None
        self._plan = self._session.plan if self._session else Plan()
        self.is_broken = bool(self._session and self._session.error)
        if self._session:
            Closing(self._session)
        # This interpreter, so that no environment needs activating. -P keeps the study's files off its path.
        python = f"{_shell_word(sys.executable)} -P -m roiqif.steps --root {_shell_word(self._root)} --log {{log:q}}"
        self.run_job = f"{python} --inputs {{input:q}}"
        self.needs = {"mem_mb": partial(self._need, "mem_mb"), "runtime": partial(self._need, "minutes")}

    def _need(self, field: str, wildcards: Any, attempt: int) -> int:
        """A job's memory or time. A second attempt gets twice as much."""
        need = self._plan.needs.get(wildcards.get("job", self._plan.publisher), Need.of(0, 0))
        return attempt * getattr(need, field)

    def publish(self, target: str) -> str:
        return f"{self.run_job} --publish {target}"

    def title(self, wildcards: Any) -> str:
        return self._job(wildcards.job).title

    def _timeless(self, inputs: Iterable[Path], outputs: Iterable[Path]) -> list[Any]:
        """The inputs, with those marked `ancient` whose times would rerun the job.

        The others stay unmarked: once an earlier job reruns, Snakemake looks at none beyond an `ancient` input.
        """
        oldest = min((_time(self._root / path) for path in outputs if (self._root / path).exists()), default=math.inf)
        is_newer = {path: (self._root / path).exists() and _time(self._root / path) > oldest for path in inputs}
        return [ancient(str(path)) if is_newer[path] else str(path) for path in is_newer]

    def settings(self, wildcards: Any) -> list[Any]:
        """The job's card first, and then its slices of the study."""
        return [ancient(str(path)) for path in self._job(wildcards.job).inputs if path.parent == paths.SETTINGS]

    def made_by(self, *rules: str) -> InputFunction:
        """An input function that gives the folders that a job reads, among those of these rules' jobs."""

        def inputs(wildcards: Any) -> list[Any]:
            job = self._job(wildcards.job)
            return self._timeless((path for path in job.inputs if path.parent.name in rules), [job.folder])

        return inputs

    def tables(self, target: str) -> list[str]:
        return self._plan.tables.get(target, [])

    def wants(self, target: str) -> InputFunction:
        """An input function that gives nothing, but tells roiqif that the target was asked for.

        Snakemake calls it only if it needs the rule.
        """

        def inputs(_wildcards: Any) -> list[Any]:
            if self._session:
                self._session.want(target)
            return []

        return inputs

    def reminder(self, wildcards: Any) -> list[Any]:
        is_due = self._session and self._session.is_due(wildcards.target)
        return [str(paths.REMINDER) if is_due else ancient(str(paths.REMINDER))]

    def publishes(self, target: str, along_with: Iterable[str] = (), after: Iterable[str] = ()) -> InputFunction:
        """An input function that gives the publishing job's card and the target's folders.

        The folders of the targets `along_with` come too, if those are wanted. A target that is current counts as
        wanted, since Snakemake reruns a job whose list of inputs changes.
        """

        def inputs(_wildcards: Any) -> list[Any]:
            session = self._session
            if not session:
                return []
            session.want(target)
            wanted = session.wanted | session.current | ({"qc", "tables"} if target != "qc" else set())
            files = [job.folder for each in (target, *along_with) if each in wanted for job in session.sources(each)]
            files += [paths.RECEIPTS[each] for each in after if each in wanted]
            names = (*self.tables(target), *{"tables": ["provenance.json"], "all": ["index.html"]}.get(target, []))
            outputs = [paths.RECEIPTS[target], *(Path("results", name) for name in names)]
            card = ancient(str(self._plan.jobs[self._plan.publisher].card))
            return [card, *self._timeless([*files, Path(str(paths.DUE).format(target=target))], outputs)]

        return inputs
