"""`socwelfare check`."""

from dataclasses import asdict
from pathlib import Path

import click

import socwelfare.analysis as analysis
from socwelfare.analysis.cli import common


@click.command()
@click.argument("file", type=common.PATH)
@common.as_json
def check(file: Path, as_json: bool) -> None:
    """Prove a certificate's claims in exact arithmetic.

    The exit status is 1 if the file is refused. It is 0 whatever verdict a sound file has.
    """
    found = analysis.check(file)
    common.report(asdict(found), found, as_json)
    if not found.proven:
        raise click.exceptions.Exit(1)
