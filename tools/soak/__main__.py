"""Runs the gateway under random faults, and checks all that it did."""

import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import click

from tools.soak.checks.evidence import Evidence
from tools.soak.run import run_soak
from tools.soak.verdict import judge, summarise

MAX_DURATION = 6 * 3600  # the whole record is kept in memory


@click.command()
@click.option("--seed", default=1, show_default=True, help="Decides the faults and their times.")
@click.option(
    "--duration",
    default=1200,
    type=click.IntRange(1, MAX_DURATION),
    show_default=True,
    help="Seconds of faults; a pass needs about 35 or more.",
)
def main(seed: int, duration: int) -> None:
    """Soak the gateway. After a finding it exits with 1, and keeps the sheet, the log and the record."""
    directory = Path(tempfile.mkdtemp(prefix="dsfg-soak-"))
    click.echo(f"{'Soak':<10}seed {seed}, {duration} s")
    evidence = Evidence(run_soak(directory, seed, duration))
    findings = judge(evidence)
    click.echo(summarise(evidence, findings))
    if findings:
        (directory / "record.pickle").write_bytes(pickle.dumps(evidence.record))
        click.echo(f"The sheet, the log and the record are in {directory}")
        sys.exit(1)
    shutil.rmtree(directory)


if __name__ == "__main__":
    main()
