"""Writes the archive."""

import hashlib
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

import click

from converter import __version__
from tools.bundle.wheels import MACHINES, build_plain_yaml, build_project, fetch

ROOT = Path(__file__).resolve().parents[2]
PYTHONS = "3.11 3.12 3.13"


@click.command()
@click.option("--arch", default="x86-64", type=click.Choice(list(MACHINES)), show_default=True)
@click.option("--python", "pythons", default=PYTHONS, show_default=True, help="The versions on the stations.")
@click.option("--directory", default="dist", type=click.Path(file_okay=False, path_type=Path))
def main(arch: str, pythons: str, directory: Path) -> None:
    """Put the wheels, the service unit, an install script and the manual into one archive."""
    name = f"dsfg-converter-{__version__}-{arch}"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, name)
        try:
            _gather_wheels(folder / "wheels", MACHINES[arch], pythons.split())
        except subprocess.CalledProcessError as error:
            raise click.ClickException(f"pip found no full set of wheels for {arch}; see above") from error
        for file in ("tools/bundle/install.sh", "tools/dsfg-converter@.service", "README.md"):
            shutil.copy(ROOT / file, folder)
        for tree in ("docs", "mappings"):
            shutil.copytree(ROOT / tree, folder / tree, ignore=shutil.ignore_patterns("state"))
        about = f"version={__version__}\nmachine={MACHINES[arch]}\npythons='{' '.join(pythons.split())}'\n"
        (folder / "bundle.conf").write_text(about)
        (folder / "SHA256SUMS").write_text("".join(_checksums(folder)))
        directory.mkdir(parents=True, exist_ok=True)
        with tarfile.open(directory / f"{name}.tar.gz", "w:gz", compresslevel=1) as archive:
            archive.add(folder, name, filter=_anonymous)
    click.echo(directory / f"{name}.tar.gz")


def _gather_wheels(wheels: Path, machine: str, pythons: list[str]) -> None:
    project = build_project(ROOT, wheels)
    if machine == "armv7l":
        build_plain_yaml(project, wheels)
    for python in pythons:
        fetch(project, machine, python, wheels)


def _checksums(folder: Path) -> list[str]:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return [
        f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.relative_to(folder)}\n" for file in files
    ]


def _anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = "root"
    entry.mode = 0o755 if entry.isdir() or entry.name.endswith(".sh") else 0o644
    return entry


if __name__ == "__main__":
    main()
