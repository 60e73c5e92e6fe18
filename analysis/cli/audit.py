"""`socwelfare audit`."""

from pathlib import Path

import click

import socwelfare.analysis as analysis
from socwelfare.analysis.cli import common


@click.command()
@common.output("A folder in which to save each row that fails.")
@common.certificate
@common.seed("Seed of the sampled runs.")
@common.as_json
def audit(output: Path | None, certificate: Path | None, seed: int, as_json: bool) -> None:
    """Check the paper's claims, one by one."""
    result = analysis.audit(seed, progress=True)
    if output:
        result.save(output)
    if certificate:
        result.save_certificates(certificate)
    common.report(result.to_dict(), result, as_json)
