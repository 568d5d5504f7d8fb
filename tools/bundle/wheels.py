"""The wheels that a station needs, fetched or built on another machine."""

import email
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

MACHINES = {"x86-64": "x86_64", "arm64": "aarch64", "armv7": "armv7l"}
NEWEST_GLIBC = 31  # 2.31, as in Debian 11


def build_project(root: Path, wheels: Path) -> Path:
    """From a copy, because building leaves files behind and would pick up those of earlier builds."""
    with tempfile.TemporaryDirectory() as source:
        shutil.copytree(root / "converter", Path(source, "converter"), ignore=shutil.ignore_patterns("*.pyc"))
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(root / name, source)
        _pip("wheel", "--no-deps", "--wheel-dir", wheels, source)
    return next(wheels.glob("dsfg_converter-*.whl"))


def build_plain_yaml(project: Path, wheels: Path) -> None:
    """PyYAML has no wheel for armv7. Without its C part it runs anywhere, but reads a sheet more slowly."""
    (wanted,) = (each for each in _requirements(project) if canonicalize_name(each.name) == "pyyaml")
    options = ["--no-cache-dir", "--no-deps", "--no-binary", "pyyaml", "--wheel-dir", wheels]
    _pip("wheel", *options, wanted, PYYAML_FORCE_LIBYAML="0")


def fetch(project: Path, machine: str, python: str, wheels: Path) -> None:
    """Add all that the project needs on that machine with that version of Python, and pip itself."""
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(NEWEST_GLIBC, 16, -1))]
    options = [f"--platform={tag}_{machine}" for tag in tags]
    options += [f"--python-version={python}", "--only-binary=:all:", f"--find-links={wheels}"]
    target = {"python_version": python, "python_full_version": f"{python}.0", "platform_machine": machine}
    wanted = [str(project), "pip"]
    with tempfile.TemporaryDirectory() as folder:
        while True:
            _pip("download", *options, "--dest", folder, *wanted)
            # pip judges a dependency's condition by the Python that runs it, not by the station's.
            missing = sorted(find_missing(list(Path(folder).iterdir()), target))
            if not missing:
                break
            wanted += missing
        shutil.copytree(folder, wheels, dirs_exist_ok=True)


def find_missing(wheels: Iterable[Path], target: dict[str, str]) -> set[str]:
    present = {parse_wheel_filename(wheel.name)[0]: wheel for wheel in wheels}
    return {
        f"{each.name}{each.specifier}"
        for wheel in present.values()
        for each in _requirements(wheel)
        if canonicalize_name(each.name) not in present
        and (each.marker is None or each.marker.evaluate(target | {"extra": ""}))
    }


def _requirements(wheel: Path) -> Iterator[Requirement]:
    with zipfile.ZipFile(wheel) as archive:
        (name,) = (each for each in archive.namelist() if each.partition("/")[2] == "METADATA")
        return map(Requirement, email.message_from_bytes(archive.read(name)).get_all("Requires-Dist", []))


def _pip(*arguments: object, **variables: str) -> None:
    command = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *map(str, arguments)]
    subprocess.run(command, check=True, env=os.environ | variables)
