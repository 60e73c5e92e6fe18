"""The command line. Commands import their work when they run, so that `--help` is instant."""

import io
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

import click

from socwelfare._version import __version__
from socwelfare.analysis.cli import (
    dispatch,
    guarantee_commands,
    importing,
    instance_commands,
    study_commands,
)
from socwelfare.errors import InputError, SocwelfareWarning, SolverError

_BAD_INPUT, _SOLVER_FAILED, _BUG, _INTERRUPTED, _PIPE_CLOSED = 2, 3, 70, 130, 141
_WARNINGS_SHOWN = 20


class _Commands(click.Group):
    """Gives every ending its own exit status. Click would give most of them 1, which is taken."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except InputError as error:
            status, message = _BAD_INPUT, str(error)
        except SolverError as error:
            status, message = _SOLVER_FAILED, str(error)
        except MemoryError:
            status, message = _BAD_INPUT, "out of memory; use longer slots, or fewer nodes or jobs"
        except KeyboardInterrupt:
            status, message = _INTERRUPTED, "interrupted"
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(_PIPE_CLOSED)
        except Exception:
            status, message = _BUG, f"this is a bug in socwelfare\n{traceback.format_exc()}"
        click.echo(f"error: {message}", err=True)
        raise click.exceptions.Exit(status)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
    epilog="Exit status: 0 done, 1 violated, 2 bad input, 3 a solver failed.",
)
@click.version_option(__version__, prog_name="socwelfare")
@click.pass_context
def commands(context: click.Context) -> None:
    """Online workload dispatching at posted prices, with certified competitive ratios."""
    context.with_resource(warnings.catch_warnings())
    count = 0

    def show(message: object, *details: object) -> None:
        nonlocal count
        count += 1
        if count <= _WARNINGS_SHOWN:
            click.echo(f"warning: {message}", err=True)

    def count_the_rest() -> None:
        if count > _WARNINGS_SHOWN:
            click.echo(f"warning: and {count - _WARNINGS_SHOWN} more warnings", err=True)

    warnings.simplefilter("always", SocwelfareWarning)
    warnings.showwarning = show  # type: ignore[assignment]
    context.call_on_close(count_the_rest)


for command in (
    *instance_commands.COMMANDS,
    *guarantee_commands.COMMANDS,
    *study_commands.COMMANDS,
    dispatch.dispatch,
    importing.import_group,
):
    commands.add_command(command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("socwelfare")
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.StreamHandler())
    commands(arguments, prog_name="socwelfare")
