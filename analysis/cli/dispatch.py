"""`socwelfare dispatch`."""

import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import socwelfare
from socwelfare.analysis.cli import console
from socwelfare.errors import InputError, SocwelfareError, SolverError, located

if TYPE_CHECKING:
    from socwelfare.online.dispatcher import Dispatcher, Reservation


class _DeferredInterrupt:
    """Holds a request to stop until the job in hand is answered, so that state and output agree."""

    def __init__(self) -> None:
        self._busy = self._asked = False

    def _ask(self, *details: object) -> None:
        self._asked = True
        if not self._busy:
            raise KeyboardInterrupt

    def install(self, stack: ExitStack) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, self._ask))

    def __enter__(self) -> None:
        self._busy = True

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        self._busy = False
        if self._asked and failure is None:
            raise KeyboardInterrupt


def _new_dispatcher(
    file: Path, bounds: tuple[float, float] | None, options: dict[str, Any]
) -> "Dispatcher":
    from socwelfare.files.instance_file import mesh_from_record, read_record
    from socwelfare.instance.bounds import as_bounds

    with located(file):
        record = read_record(file, None, ())
        mesh = mesh_from_record(record)
        if not (bounds or record.get("bounds")):
            raise InputError(
                "a stream cannot look ahead; declare bounds, or give --bounds IOTA,UPSILON"
            )
        with located("bounds"):
            declared = as_bounds(bounds or record["bounds"])
    if record.get("jobs"):
        click.echo(f"warning: {file} gives only the mesh; its jobs are not dispatched", err=True)
    policy = console.chosen_policy(options, mesh)
    return socwelfare.Dispatcher(mesh, declared, policy, **console.with_solver(options))


def _restored(context: click.Context, state: Path, options: dict[str, Any]) -> "Dispatcher":
    def given(name: str) -> bool:
        return context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE

    # The guard around a policy of your own is supplied again with it.
    supplied = ("guarantee", "follow") if given("policy") and given("follow") else ()
    for name in ("file", "bounds", *options):
        if name not in ("policy", "option", "solver", *supplied) and given(name):
            raise InputError(f"--restore brings its own {name.replace('_', ' ')}; leave that out")
    if given("option") and not given("policy"):
        raise InputError("with --restore, --option needs the --policy of your own that takes it")
    policy = console.chosen_policy(options) if given("policy") else None
    solver = options["solver"] if given("solver") else None
    return socwelfare.Dispatcher.restore(state, policy=policy, solver=solver)


def _answer_lines(
    dispatcher: "Dispatcher", lines: Iterable[tuple[int, Any]], interrupt: _DeferredInterrupt
) -> Iterator[int]:
    """Write each line's answer, and yield the exit status that it calls for."""
    from socwelfare.files.strict_json import ascii_line
    from socwelfare.online.dispatcher import answer_record, submit_if

    def write(number: int, answer: dict[str, Any]) -> None:
        sys.stdout.write(ascii_line({"line": number, **answer}))
        sys.stdout.flush()

    def deliver(number: int, reservation: "Reservation") -> bool:
        write(number, answer_record(reservation))
        return True

    for number, record in lines:
        status = 0
        with interrupt:
            try:
                if isinstance(record, InputError):
                    raise record
                submit_if(dispatcher, record, partial(deliver, number))
            except SocwelfareError as error:
                write(number, {"error": str(error)})
                status = 3 if isinstance(error, SolverError) else 2
        yield status


class _Dispatch(click.Command):
    """Its --bounds takes two words, and also one with a comma, as that of other commands does."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            is_pair = word.startswith("--bounds=") or words[-1:] == ["--bounds"]
            words += word.split(",", 1) if is_pair else [word]
        return super().parse_args(ctx, words)


@click.command(cls=_Dispatch)
@click.argument("file", type=console.PATH, required=False)
@click.option("--jobs", type=click.File("rb"), default="-", help="JSON lines, one job on each.")
@click.option(
    "--bounds",
    type=(float, float),
    metavar="IOTA,UPSILON",
    help="In place of those that FILE declares.",
)
@click.option("--restore", type=console.PATH, help="Go on from a saved state, in place of FILE.")
@click.option("--save", type=console.PATH, help="Save the state here at the end, or on a signal.")
@click.option("--save-every", type=click.IntRange(1), help="Also save after every so many jobs.")
@console.policy_options
@console.advice
@console.p3_solver
@console.indivisible
@console.encoding
@click.pass_context
def dispatch(
    context: click.Context,
    /,
    file: Path | None,
    jobs: Any,
    bounds: tuple[float, float] | None,
    restore: Path | None,
    save: Path | None,
    save_every: int | None,
    encoding: str | None,
    **options: Any,
) -> None:
    """Answer a stream of jobs, line by line.

    FILE is an instance file that gives the mesh and the bounds. It needs no jobs and no slots. A
    bad line gets an error line and changes nothing, and the exit status is then 2.
    """
    from socwelfare.files.strict_json import job_lines

    if save_every and not save:
        raise InputError("--save-every needs --save")
    sources = [file, getattr(jobs, "name", None), options["policy"], options["advice"]]
    console.require_distinct([*sources, options["follow"]], save)
    if restore:
        dispatcher = _restored(context, restore, options)
    elif file:
        dispatcher = _new_dispatcher(file, bounds, options)
    else:
        raise InputError("give FILE, an instance file with the mesh, or --restore")
    interrupt, worst, refused = _DeferredInterrupt(), 0, 0

    def save_state() -> None:
        if save:
            with interrupt:
                dispatcher.save(save)

    with ExitStack() as stack:
        # Find out now, and not after the last job, if the state cannot be written.
        save_state()
        interrupt.install(stack)
        stack.callback(save_state)
        for status in _answer_lines(dispatcher, job_lines(jobs, encoding), interrupt):
            worst, refused = max(worst, status), refused + 1 if status else refused
            if save_every and not status and dispatcher.jobs % save_every == 0:
                save_state()
    summary = f"{dispatcher.jobs:,} jobs, welfare {dispatcher.welfare:.9g}, {refused:,} bad lines"
    if guard := dispatcher.interventions:
        summary += f"; stepped in for {guard.count:,} jobs, at a cost of {guard.cost:.6g}"
    click.echo(summary, err=True)
    context.exit(worst)
