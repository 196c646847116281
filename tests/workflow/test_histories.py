"""A short random history. `python tests/support/histories.py 0 100` plays more."""

from histories import FreshRuns, play


def test_results_are_one_state_after_every_step_and_fresh_at_the_end(tmp_path):
    assert play(0, FreshRuns(tmp_path))[-1] == "run"
