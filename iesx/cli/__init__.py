"""The `iesx` command: parse, call the library, print. Heavy imports wait until they are needed."""

import argparse
import contextlib
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import iesx
from iesx.errors import IesxError, IesxWarning
from iesx.examples import DEFAULT_EXAMPLE, copy_example, example_names

INTERRUPTED = 130

_EXIT_STATUS = (
    "exit status: 0 done; 2 bad input or usage; 3 infeasible or unbounded; "
    "4 no physical plan found within the limits, or a failed audit; 130 interrupted"
)


def as_process() -> int:
    """`main` in a process of its own. Collecting garbage less often makes a short run faster."""
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(_one_flag_each(sys.argv[1:] if arguments is None else arguments))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names come in any script
    with warnings.catch_warnings():
        warnings.simplefilter("always", IesxWarning)
        warnings.showwarning = _Warner()
        try:
            return options.command(options) or 0
        except IesxError as error:
            print(error, file=sys.stderr)
            return error.exit_status
        except MemoryError:
            print("The case does not fit in this machine's memory.", file=sys.stderr)
            return iesx.NoPlanError.exit_status
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return INTERRUPTED


class _Warner(set):
    """Prints each warning once, without a file and line that mean nothing to the user."""

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in self:
            self.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)


def _say(text: str) -> None:
    with contextlib.suppress(BrokenPipeError):  # as under `| head`
        print(text, flush=True)
        return
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _override(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise argparse.ArgumentTypeError(f'write "{text}" as KEY=VALUE, such as heat.delay=false')
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return key.strip(), value[1:-1] if is_quoted else value


def _one_flag_each(arguments: Sequence[str]) -> list[str]:
    """`--set a=1 b=2 CASE` as `--set a=1 --set b=2 CASE`: argparse would take CASE for a value."""
    spelt: list[str] = []
    for word in arguments:
        if spelt[-2:-1] in (["--set"], ["--sweep"]) and "=" in word and not word.startswith("-"):
            spelt.append(spelt[-2])
        spelt.append(word)
    return spelt


class _Once(argparse.Action):
    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"{flag} stands twice")
        setattr(options, self.dest, value)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="iesx", description=iesx.__doc__, epilog=_EXIT_STATUS)
    parser.add_argument("--version", action="version", version=f"iesx {iesx.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(function: Any, takes_case: bool = False) -> argparse.ArgumentParser:
        about = function.__doc__
        # Without abbreviations, a later flag breaks no script.
        sub = commands.add_parser(
            function.__name__, help=about, description=about, allow_abbrev=False
        )
        sub.set_defaults(command=function)
        if takes_case:
            sub.add_argument(
                "case", type=Path, metavar="CASE", help="a case folder or a result file"
            )
            sub.add_argument(
                "--set", type=_override, action="append", default=[],
                metavar="KEY=VALUE",
                help="change a setting (heat.delay=false) or a cell (stores.tank.capex=9000)",
            )  # fmt: skip
        return sub

    sub = command(init)
    sub.add_argument("folder", type=Path, metavar="FOLDER")
    sub.add_argument(
        "--example", default=DEFAULT_EXAMPLE, metavar="NAME",
        help=f"one of {', '.join(example_names())} (default: {DEFAULT_EXAMPLE})",
    )  # fmt: skip

    sub = command(check, takes_case=True)
    sub.add_argument("--variant", action=_Once, metavar="NAME", help="check only this variant")

    sub = command(run, takes_case=True)
    sub.add_argument(
        "-o", "--output", type=Path, metavar="RESULT.nc", help="where to save the result"
    )
    sub.add_argument("--variant", action=_Once, metavar="NAME", help="a variant from case.toml")
    _add_solving_flags(sub)

    sub = command(study, takes_case=True)
    sub.add_argument("-o", "--output", type=Path, metavar="STUDY.nc", required=True)
    sub.add_argument(
        "--sweep", type=_override, action="append", metavar="KEY=A,B,...",
        help="solve at each of these values, in place of the case's [sweep]",
    )  # fmt: skip
    _add_solving_flags(sub)

    sub = command(reduce, takes_case=True)
    sub.add_argument("-o", "--output", type=Path, metavar="REDUCED", required=True)
    into = sub.add_mutually_exclusive_group(required=True)
    into.add_argument("--periods", type=int, metavar="N", help="typical periods, beside extremes")
    into.add_argument("--scenarios", type=int, metavar="N", help="sampled scenarios")
    sub.add_argument("--hours", type=float, default=24, help="length of each (default: 24)")
    sub.add_argument("--seed", type=int, default=0, help="of the sampling (default: 0)")

    command(audit).add_argument("result", type=Path, metavar="RESULT.nc")
    return parser


def _add_solving_flags(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--plan", type=Path, metavar="RESULT.nc", help="fix the sizes to this result's"
    )
    where = sub.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes on this machine")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a dask scheduler")
    sub.add_argument("--quiet", action="store_true", help="print neither progress nor a summary")


def _case(options: argparse.Namespace, variant: str | None = None) -> Any:
    if options.plan is None:
        return iesx.read_case(options.case, variant=variant, overrides=dict(options.set))
    # A variant applies to the fixed plan, as it does in a study.
    case = iesx.read_case(options.case, overrides=dict(options.set))
    return iesx.check_case(iesx.fix_plan(case, iesx.read_result(options.plan)), variant=variant)


def _how(options: argparse.Namespace) -> dict[str, Any]:
    return {"progress": not options.quiet, "workers": options.workers, "client": options.scheduler}


def init(options: argparse.Namespace) -> None:
    """Start a case from an example."""
    copy_example(options.example, options.folder)
    _say(
        f"Made {options.folder}. Next: iesx run {options.folder} -o {options.folder / 'result.nc'}"
    )


def check(options: argparse.Namespace) -> None:
    """Find every mistake in a case and its variants."""
    from iesx.case.load import check_all_variants
    from iesx.results.summary import describe_case
    from iesx.solver.choice import chosen_solver
    from iesx.solver.shape import chosen_method
    from iesx.studies.runs import fingerprints, runs_of, sweep_of

    if options.variant is None:
        case = check_all_variants(options.case, dict(options.set))
    else:
        case = iesx.read_case(options.case, variant=options.variant, overrides=dict(options.set))
    chosen_solver(case)
    chosen_method(case)
    if sweep_of(case) and options.variant is None:
        fingerprints(case, runs_of(case))
    _say(describe_case(case))


def run(options: argparse.Namespace) -> int:
    """Plan and dispatch a case, audit the result and save it."""
    from iesx.case.netcdf import require_writable

    case = _case(options, options.variant)
    if (path := options.output) is not None:
        require_writable(path)
    result = iesx.solve(case, **_how(options))

    is_interrupted = result.attrs["stopped_by"] == "interrupt"
    if path is not None and is_interrupted and path.exists():
        path = path.with_suffix(f".interrupted{path.suffix}")  # the earlier result stays
    if not options.quiet:
        _say(iesx.summarise(result))
    if path is not None:
        iesx.write_result(result, path)
    if not options.quiet:
        _say(f"\nSaved as {path}." if path else "\nNot saved: name a file with -o.")
    return INTERRUPTED if is_interrupted else 0


def study(options: argparse.Namespace) -> int:
    """Solve every variant and swept value into one file. Run it again to resume."""
    sweep = options.sweep and {key: values.split(",") for key, values in options.sweep}
    if sweep and len(sweep) < len(options.sweep):
        raise iesx.CaseError("--sweep: a key stands twice. List all its values at once.")
    with iesx.study(_case(options), options.output, sweep=sweep, **_how(options)) as runs:
        if not options.quiet:
            _say(f"{iesx.summarise(runs)}\n\nSaved as {options.output}.")
        if (runs.status == "failed").any():
            return iesx.NoPlanError.exit_status
        return iesx.InfeasibleError.exit_status if (runs.status == "infeasible").all() else 0


def reduce(options: argparse.Namespace) -> None:
    """Turn a year of steps into a few typical periods or scenarios, and print the error."""
    from iesx.results.summary import describe_reduction

    if options.output.resolve() == options.case.resolve():
        raise iesx.CaseError(f"{options.output}: this is the case itself. Name another output.")
    case = iesx.read_case(options.case, overrides=dict(options.set))
    if options.periods is not None:
        reduced = iesx.typical_periods(case, options.periods, hours=options.hours)
    else:
        reduced = iesx.sampled_scenarios(
            case, options.scenarios, hours=options.hours, seed=options.seed
        )
    iesx.write_case(reduced, options.output)
    _say(f"{describe_reduction(iesx.reduction_error(case, reduced))}\n\nSaved as {options.output}.")


def audit(options: argparse.Namespace) -> None:
    """Replay a result, or each run of a study, through the true equations."""
    from iesx.results.summary import describe_approximations
    from iesx.studies.store import audit_study, is_study

    path = options.result
    result = None if is_study(path) else iesx.read_result(path)
    residuals = audit_study(path) if result is None else iesx.audit_result(result)
    lines = [f"  {value:7.1e}  {name}" for name, value in residuals.to_series().items()]
    lines += [] if result is None else [f"{note}." for note in describe_approximations(result)]
    tolerance = residuals.attrs["tolerance"]
    _say("\n".join([f"Audit passed. Largest relative residuals, allowed {tolerance:g}:", *lines]))
