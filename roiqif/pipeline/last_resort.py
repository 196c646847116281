"""The one use of Snakemake's internals. A Snakefile has no public way to set what `profiles/default` does."""

import platform
from contextlib import suppress
from pathlib import Path
from typing import Any


def stand_in_for_the_profile(workflow: Any) -> None:
    """Sets what `profiles/default` would, for a study whose profile is missing or older.

    The run then carries on after a kill, and needs no solver on Apple silicon. If Snakemake changes, this does nothing,
    and Snakemake asks for --rerun-incomplete or --scheduler greedy.
    """
    profile = Path("profiles/default/config.yaml")
    execute = getattr(workflow, "execute", None)
    if not execute or (profile.is_file() and b"\nrerun-incomplete:" in profile.read_bytes()):
        return

    def with_the_profiles_settings(*arguments: Any, **settings: Any) -> Any:
        with suppress(AttributeError, ImportError, KeyError):
            workflow.dag_settings.force_incomplete = True
            on_apple_silicon = (platform.system(), platform.machine()) == ("Darwin", "arm64")
            if on_apple_silicon and settings["scheduler_plugin"].name == "ilp":
                from snakemake_interface_scheduler_plugins.registry import SchedulerPluginRegistry

                greedy = SchedulerPluginRegistry().get_plugin("greedy")
                settings |= {"scheduler_plugin": greedy, "scheduler_settings": settings["greedy_scheduler_settings"]}
        return execute(*arguments, **settings)

    workflow.execute = with_the_profiles_settings
