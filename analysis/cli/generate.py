"""`socwelfare generate`."""

from pathlib import Path
from typing import Any

import click

import socwelfare
from socwelfare.analysis.cli import common
from socwelfare.instance.scenario import Scenario


@click.command()
@common.output("The instance file to write.", required=True)
@common.seed("The same seed gives the same instance.")
@common.options_of(Scenario)
@common.as_json
def generate(output: Path, as_json: bool, **parameters: Any) -> None:
    """Write an instance of the paper's scenario."""
    from socwelfare.instance.instance import table_of
    from socwelfare.layout import SLOT_COUNT

    instance = socwelfare.generate(**parameters)
    socwelfare.save(instance, output)
    mesh = instance.mesh
    record = {"jobs": len(table_of(instance)), "nodes": len(mesh.names), "slots": mesh.slots}
    text = f"{output}: " + ", ".join(f"{count} {name}" for name, count in record.items())
    if late := (table_of(instance).arrays.shape[:, SLOT_COUNT] == 0).sum():
        click.echo(f"warning: {late} jobs arrive after the horizon; raise --slots", err=True)
    common.report(record, text, as_json)
