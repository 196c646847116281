"""Progress on a terminal."""

import io

from snakemake_logger_plugin_roiqif import _Bars


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_bars_are_redrawn_in_place_but_never_over_a_message():
    bars = _Bars(terminal := Terminal())
    bars.totals.update({"Fitting": 4, "Drawing": 2})
    bars.advance("Fitting", 1)
    bars.advance("Drawing", 0)
    bars.say("Error")
    bars.advance("Fitting", 1)
    bars.advance("Drawing", 2)

    screen = []
    for line in terminal.getvalue().splitlines():
        del screen[len(screen) - line.count("\x1b[F") :]
        screen.append(" ".join(line.replace("\x1b[F", "").replace("\x1b[K", "").split()))
    assert screen == [
        f"Fitting [{'#' * 6} ] 1 of 4 jobs",
        "Drawing [ ] 0 of 2 jobs",
        "Error",
        f"Fitting [{'#' * 12} ] 2 of 4 jobs",
        f"Drawing [{'#' * 24}] 2 of 2 jobs",
    ]
