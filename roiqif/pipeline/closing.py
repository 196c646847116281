"""What happens when a `snakemake` command ends.

`onsuccess` and `onerror` belong to the user, and do not fire in a module. So this is a handler of Snakemake's log,
which Snakemake closes at the end of every command. If it did not, Python would at exit.
"""

import logging
import sys
from contextlib import chdir, suppress
from pathlib import Path

from snakemake_interface_logger_plugins.common import LogEvent

from roiqif._problems import listing, print_safely
from roiqif.outputs.model_files import DOCUMENTS, SUMMARY
from roiqif.pipeline.cache import remove_cache
from roiqif.pipeline.locks import hold_results
from roiqif.pipeline.paths import MESSAGES
from roiqif.pipeline.session import Session
from roiqif.pipeline.validate import NO_MODEL

_PLACES = {
    "all": ("Report", "index.html"),
    "figures": ("Figures, in each model's folder", ""),
    "tables": ("Tables", ""),
    "qc": ("QC tables", "qc"),
}


class Closing(logging.Handler):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._folder = Path.cwd()
        self._said_before = len(self._messages())  # the messages left by the jobs of a run that was killed
        self._a_job_ran = self._failed = self._ended = False
        self._logger = logging.getLogger("snakemake.logging")
        self._logger.addHandler(self)
        self._logger.addFilter(_is_no_false_alarm)

    def emit(self, record: logging.LogRecord) -> None:
        self._a_job_ran |= getattr(record, "event", None) == LogEvent.JOB_INFO
        self._failed |= record.levelno >= logging.ERROR

    def close(self) -> None:
        super().close()
        if self._ended or not self._session.wanted:
            return
        self._ended = True
        with chdir(self._folder):
            if self._session.runs_jobs:
                self._after_running()
            else:
                self._after_looking()

    def _messages(self) -> list[str]:
        path = self._session.root / MESSAGES
        return path.read_text("utf-8", "replace").splitlines() if path.is_file() else []

    def _warnings(self) -> list[str]:
        """The warnings that checking the study found, without running any job."""
        survey = self._session.survey
        assert survey
        return list(map(str, survey.data_warnings + survey.model_warnings + survey.model_errors))

    def _after_looking(self) -> None:
        """Ends a command that runs no job. Of such commands, only --delete-all-output changes anything."""
        session = self._session
        for warning in self._warnings():
            print(f"Warning: {warning}", file=sys.stderr)
        if not session.results.gone(session.snapshot):
            return
        with hold_results(session.root):
            session.results.bring_back(session.snapshot)
            if "tables" in session.wanted and session.results.gone(["provenance.json"]):
                session.results.withdraw()
                remove_cache(session.root)
            else:
                session.results.post_if_damaged()

    def _after_running(self) -> None:
        session = self._session
        assert session.survey
        if self._failed and self._a_job_ran:
            with suppress(OSError), hold_results(session.root):
                session.results.post_if_damaged()
        said = [
            line for line in dict.fromkeys([*self._messages()[self._said_before :], session.results.notice]) if line
        ]
        if self._a_job_ran:
            (session.root / MESSAGES).unlink(missing_ok=True)
        changed = session.survey.changed_files() if self._a_job_ran else []
        if changed:
            said.append(
                f"Error: These inputs changed during the run: {listing(changed, 5)}. "
                "results/ does not show the change. Run snakemake again."
            )
        lines = [] if self._failed or changed else self._findings(said)
        if lines:
            print_safely("\n".join(["", *lines]))
        else:
            print("", *(f"Warning: {warning}" for warning in self._warnings()), *said, sep="\n", file=sys.stderr)
        if changed and not self._failed:
            sys.exit(1)

    def _findings(self, said: list[str]) -> list[str]:
        """The closing lines of a run: its warnings, its findings, and which files to open.

        They are empty if --until or --omit-from left a wanted target unpublished.
        """
        session = self._session
        assert session.survey
        receipts = {target: session.results.receipt(target, session.job_names(target)) for target in session.wanted}
        main = receipts.get("tables") or receipts.get("qc")
        if not main:
            return []
        shown = [receipt for receipt in (main, receipts.get("placebo")) if receipt]
        lines = list(dict.fromkeys(f"Warning: {warning}" for receipt in shown for warning in receipt.warnings))
        lines += [*(line for receipt in shown for line in receipt.findings), *said]
        if main.part == "tables" and not (session.survey.config.models or session.survey.individuals):
            lines.append(NO_MODEL)
        published = [name for receipt in receipts.values() if receipt for name in receipt.sha256]
        lines += _first_files((session.root / "results").resolve(), published)
        title, place = next(_PLACES[target] for target in _PLACES if receipts.get(target))
        return [line for line in (*lines, f"{title}: {(session.root / 'results' / place).resolve()}") if line]


def _first_files(results: Path, published: list[str]) -> list[str]:
    """A line for each model, with the files that most users need."""
    by_model: dict[str, list[str]] = {}
    for wanted in (SUMMARY, *DOCUMENTS):
        for model, _, name in (path.partition("/") for path in published if Path(path).name == wanted):
            by_model.setdefault(model, []).append(name)
    return [f"Start with {', '.join(names)} in {results / model}" for model, names in by_model.items()]


def _is_no_false_alarm(record: logging.LogRecord) -> bool:
    """False for Snakemake's warning that outputs appeared before their job. Pages and QC are copied with the tables."""
    message = str(record.msg)
    return not ("were not present when the DAG was created" in message and "publish_" in message)
