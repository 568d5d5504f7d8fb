"""What users install is the wheel, not the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import urllib.request

from tests.support.demo import hint, running_demo
from tests.support.peers import ROOT


def pip(*arguments):
    options = ["--quiet", "--no-deps", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *options], check=True)


def test_the_demo_runs_from_a_wheel_that_is_installed_elsewhere(tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    # A copy, because building leaves files behind and would pick up those of earlier builds.
    shutil.copytree(ROOT / "converter", source / "converter", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip("wheel", source, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--target", target, "--no-compile")
    shutil.rmtree(source)

    # Without `site` no editable install can lead back to the checkout; the libraries come by path.
    python = (sys.executable, "-S")
    path = {"PYTHONPATH": f"{target}:{sysconfig.get_path('purelib')}:{sysconfig.get_path('platlib')}"}
    where = [*python, "-c", "import converter; print(converter.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, env=path, text=True).startswith(str(target))
    with (
        running_demo(tmp_path, (*python, target / "bin" / "dsfg-converter"), tmp_path, **path) as demo,
        urllib.request.urlopen(hint(demo, "Status page")) as page,
    ):
        assert b"page.js" in page.read()
