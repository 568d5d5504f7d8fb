"""Fuzzes the parsers, one after another."""

import re
import resource
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO

import click

from tools.fuzz.harness import NAMES, load

HANG_SECONDS = 60
MAX_MEMORY_MB = 1024


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(NAMES)))
@click.option("--seconds", default=120, type=click.IntRange(1), show_default=True, help="For each harness.")
@click.option("--seed", default=1, type=click.IntRange(1), show_default=True)
@click.option(
    "--directory",
    default="build/fuzz",
    type=click.Path(file_okay=False, path_type=Path),
    show_default=True,
    help="For corpora, logs and findings. A later run builds on its corpora.",
)
@click.option("--replay", type=click.File("rb"), help="Run this one input, without atheris.")
def main(names: tuple[str, ...], seconds: int, seed: int, directory: Path, replay: BinaryIO | None) -> None:
    """Fuzz the named harnesses, or all. Exits with 1 after a crash, a hang or unbounded growth."""
    if replay:
        if len(names) != 1:
            raise click.UsageError("--replay needs the name of one harness")
        load(names[0]).run(replay.read())
        return
    click.echo(f"{'harness':<12}{'inputs':>10}{'edges':>7}{'CPU s':>7}  result")
    passed = [_fuzz(name, seconds, seed, directory / name) for name in names or NAMES]
    sys.exit(0 if all(passed) else 1)


def _fuzz(name: str, seconds: int, seed: int, directory: Path) -> bool:
    corpus, log = directory / "corpus", directory / "log"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(load(name).seeds):
        (corpus / f"seed-{number}").write_bytes(data)
    command = [sys.executable, "-m", "tools.fuzz.worker", name, str(corpus), f"-artifact_prefix={directory}/"]
    command += [f"-max_total_time={seconds}", f"-seed={seed}", "-print_final_stats=1"]
    command += [f"-timeout={HANG_SECONDS}", f"-rss_limit_mb={MAX_MEMORY_MB}"]
    before = _cpu_of_children()
    with log.open("w") as file:
        passed = subprocess.run(command, stdout=file, stderr=file).returncode == 0
    text = log.read_text(errors="replace")
    inputs, edges = (
        int([0, *re.findall(pattern, text)][-1]) for pattern in (r"executed_units: (\d+)", r"cov: (\d+)")
    )
    result = "no finding" if passed else f"FAILED, see {log}"
    click.echo(f"{name:<12}{inputs:>10,}{edges:>7}{_cpu_of_children() - before:>7.0f}  {result}")
    return passed


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    main()
