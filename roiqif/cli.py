"""The `roiqif` command."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from roiqif import __version__
from roiqif._problems import InputError, nearest, print_safely, refuse

_INTERRUPTED = 130  # the shell's exit status for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        args.run(args)
    except InputError as error:
        print(error, file=sys.stderr)
        return 1
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _at_least(least: int) -> Callable[[str], int]:
    """An argparse type: a whole number of `least` or more."""

    def whole_number(typed: str) -> int:
        if int(typed) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(typed)

    return whole_number


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("roiqif", description="ROI analysis that keeps the voxels.")
    parser.add_argument("--version", action="version", version=f"roiqif {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    init = commands.add_parser("init", help="start a study directory; overwrites nothing")
    init.add_argument("study", type=Path)
    start = init.add_mutually_exclusive_group()
    start.add_argument("--demo", action="store_true", help="add the synthetic demo data")
    start.add_argument("--demo-visits", action="store_true", help="add synthetic data with repeated visits")
    start.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="FOLDER",
        help="draft the study from a folder of TBSS, ENIGMA-DTI, BIDS, pyAFQ or TractSeg",
    )
    init.set_defaults(run=_init)

    check = commands.add_parser("check", help="list a study's problems, and say what would be analysed")
    check.add_argument("study", type=Path, nargs="?", default=Path())
    check.add_argument("--headers-only", action="store_true", help="skip the checks that read every map")
    check.set_defaults(run=_check)

    meta = commands.add_parser("meta", help="pool several sites' results, from their summary tables")
    meta.add_argument("out", type=Path, help="the folder for meta.tsv and index.html")
    meta.add_argument("results", type=Path, nargs="+", help="each site's results folder")
    meta.add_argument("--model", required=True, metavar="NAME")
    meta.add_argument("--same-units", action="store_true", help="the sites' scale settings differ, but not their units")
    meta.set_defaults(run=_meta)

    power = commands.add_parser("power", help="say how many subjects the next study needs, with this one as its pilot")
    power.add_argument("study", type=Path, nargs="?", default=Path())
    power.add_argument("--model", required=True, metavar="NAME")
    size = power.add_mutually_exclusive_group(required=True)
    size.add_argument(
        "--effect", type=float, metavar="X", help="the least effect that matters, in the estimate's units"
    )
    size.add_argument("--d", type=float, metavar="X", help="that effect in SDs; for a slope, per unit of the covariate")
    power.add_argument("--power", type=float, default=0.8, help="default 0.8")
    power.add_argument("--term", help="the term to plan for, as in estimates.tsv, if the model has several")
    power.add_argument("--measure", help="the measure to plan for, if the study has several")
    power.add_argument("--output", type=Path, default=Path("power.tsv"), metavar="FILE", help="default power.tsv")
    power.set_defaults(run=_power)

    schema = commands.add_parser("schema", help="print the configuration's JSON schema, for an editor")
    schema.set_defaults(run=_schema)

    simulate = commands.add_parser("simulate", help="run the simulation study of Guha Niyogi and Zhong")
    simulate.add_argument("--scenarios", nargs="+", metavar="NAME", help="such as brownian or ou_1; default all")
    simulate.add_argument("--n", nargs="+", type=_at_least(20), default=[100, 300, 500], help="default 100 300 500")
    simulate.add_argument("--replicates", type=_at_least(2), default=500, help="default 500")
    simulate.add_argument("--fpca", choices=["sample", "smooth"], default="sample", help="default sample")
    simulate.add_argument("--seed", type=_at_least(0), default=0, help="default 0")
    simulate.add_argument("--cores", type=_at_least(1), default=os.cpu_count() or 1, help="default all")
    simulate.add_argument("--output", type=Path, default=Path("simulations.csv"), help="default simulations.csv")
    simulate.set_defaults(run=_simulate)
    return parser


def _init(args: argparse.Namespace) -> None:
    from roiqif.scaffold.study import init_study

    demo = args.demo or args.demo_visits
    messages = init_study(args.study, demo, args.demo_visits, args.source)
    print_safely("\n".join(messages))


def _check(args: argparse.Namespace) -> None:
    from roiqif.check import check_study

    check_study(args.study, args.headers_only)


def _meta(args: argparse.Namespace) -> None:
    from roiqif.meta.command import run_meta

    print_safely("\n".join(run_meta(args.out, args.results, args.model, args.same_units)))


def _power(args: argparse.Namespace) -> None:
    from roiqif.planning.command import Aim, run_power

    aim = Aim(args.effect if args.d is None else args.d, args.d is not None, args.power)
    print_safely("\n".join(run_power(args.study, args.model, aim, args.output, args.term, args.measure)))


def _schema(_args: argparse.Namespace) -> None:
    from roiqif.study.config.schema import Config

    print(json.dumps(Config.model_json_schema(), indent=2))


def _simulate(args: argparse.Namespace) -> None:
    from roiqif.simulation.replicates import simulate
    from roiqif.simulation.scenarios import SCENARIOS

    for name in args.scenarios or ():
        if name not in SCENARIOS:
            raise refuse("--scenarios", f"There is no scenario '{name}'.", nearest(name, SCENARIOS))
    if not args.output.parent.is_dir() or args.output.is_dir():
        raise refuse("--output", f"'{args.output}' cannot be written.", "Name a file in a folder that exists.")
    table = simulate(args.scenarios or list(SCENARIOS), args.n, args.replicates, args.seed, args.fpca, args.cores)
    table.to_csv(args.output, index=False)
    print(f"Wrote {len(table)} rows to {args.output}. Fits that failed: {table.failed.sum()}.")
