"""Progress within one long job, in whole lines, since jobs share a terminal or a cluster's log."""

import logging
import time

_SECONDS_BETWEEN_LINES = 10


class Progress:
    def __init__(self, what: str, total: int) -> None:
        self._what = what
        self._total = total
        self._done = 0
        self._shown = time.monotonic()

    def advance(self) -> None:
        self._done += 1
        if time.monotonic() - self._shown >= _SECONDS_BETWEEN_LINES:
            self._shown = time.monotonic()
            logging.getLogger("roiqif").warning(f"{self._what}: {self._done:,} of {self._total:,}")
