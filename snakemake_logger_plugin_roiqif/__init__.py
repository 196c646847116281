"""Shows a run as one progress bar for each stage.

Warnings and failures are shown in full, and `.snakemake/log` keeps the rest. Snakemake finds this plugin by the
package's name, and imports it at every start, so it imports little.
"""

import logging
import sys
import time
from collections import Counter
from typing import IO, Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

# Each rule's stage. Rules are matched by the end of their name, since a module puts a prefix before it.
_STAGES = {
    ("mask_rois", "mask_search"): "Building the masks",
    ("extract", "extract_search"): "Reading the maps",
    ("screen", "qc_tables", "provenance"): "Checking the values",
    ("derive", "encode", "fit"): "Fitting",
    ("tfce_observe", "tfce_draws"): "TFCE",
    ("collate", "compare"): "Writing the tables",
    ("score_individuals",): "Scoring individuals",
    ("shuffle", "placebo_table"): "Placebo",
    ("publish_tables", "publish_qc", "publish_report", "publish_figures", "publish_placebo"): "Copying to results/",
    ("sweep", "pages", "person_pages", "report", "documents", "draw_figures"): "Drawing",
}
_SECONDS_BETWEEN_LINES = 10
_BAR_WIDTH = 24


def _stage_of(rule: str) -> str | None:
    for rules, stage in _STAGES.items():
        if any(rule == name or rule.endswith(f"_{name}") for name in rules):
            return stage
    return None


class _Bars:
    """On a terminal the bars are redrawn in place. In a file each gets a line now and then."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self._shown: dict[str, float] = {}  # by stage, when its line was last written
        self._done: Counter[str] = Counter()
        self._drawn = 0  # the lines above the cursor that are bars
        self.totals: Counter[str] = Counter()

    def advance(self, stage: str, jobs: int) -> None:
        self._done[stage] += jobs
        is_due = time.monotonic() - self._shown.get(stage, -_SECONDS_BETWEEN_LINES) >= _SECONDS_BETWEEN_LINES
        if self._stream.isatty():
            self._shown[stage] = 0
            self._stream.write("\x1b[F" * self._drawn + "".join(f"{self._line(each)}\x1b[K\n" for each in self._shown))
            self._drawn = len(self._shown)
        elif is_due or (jobs and self._done[stage] == self.totals[stage]):
            self._shown[stage] = time.monotonic()
            self._stream.write(self._line(stage) + "\n")
        self._stream.flush()

    def say(self, text: str) -> None:
        self._drawn = 0
        print(text, file=self._stream, flush=True)

    def _line(self, stage: str) -> str:
        done = self._done[stage]
        total = max(self.totals[stage], done, 1)
        bar = "#" * (_BAR_WIDTH * done // total)
        return f"{stage:<20} [{bar:<{_BAR_WIDTH}}] {done} of {total} jobs"


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = False
    has_filter = False  # so Snakemake gives it its own filter and format
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._bars = _Bars(sys.stdout if self.common_settings.stdout else sys.stderr)
        self._stages: dict[int, str] = {}  # by the number of a job that is running
        self._is_brief = False
        self._failed = False

    def emit(self, record: Any) -> None:
        event = getattr(record, "event", None)
        settings = self.common_settings
        if event == LogEvent.WORKFLOW_STARTED:
            self._is_brief = not (settings.dryrun or settings.verbose or settings.printshellcmds)
        self._failed |= record.levelno >= logging.ERROR
        if not self._is_brief or record.levelno >= logging.WARNING or self._follow(event, record):
            self._bars.say(self.format(record))

    def _follow(self, event: LogEvent | None, record: Any) -> bool:
        """Moves the bars. Returns whether the record is to be shown as Snakemake would."""
        if event == LogEvent.RUN_INFO:
            for rule, jobs in record.stats.items():
                self._bars.totals[_stage_of(rule) or ""] += jobs
        elif event == LogEvent.JOB_INFO:
            stage = _stage_of(record.rule_name)
            if not stage or "roiqif.steps" not in (record.shellcmd or ""):
                return bool(record.output) and not record.rule_name.endswith("due")  # a user's own job
            self._stages[record.jobid] = stage
            self._bars.advance(stage, 0)
        elif event == LogEvent.JOB_FINISHED and record.job_id in self._stages:
            self._bars.advance(self._stages.pop(record.job_id), 1)
        return event is None and (self._failed or str(record.msg).startswith(("Nothing to be done", "Terminating")))
