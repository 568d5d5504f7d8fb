"""An engineer at work on the running station, with the real commands."""

import subprocess
import sys
import tempfile
from collections.abc import Generator
from time import monotonic

from tools.soak import plan
from tools.soak.record import Errand
from tools.soak.site import Site

_PATIENCE = 15.0


def errands(site: Site) -> Generator[float, None, None]:
    """A lane."""
    random = site.random("errands")
    while True:
        yield random.uniform(30, 50)
        yield from round_of_errands(site)


def round_of_errands(site: Site) -> Generator[float, None, None]:
    """What fails, as while the gateway is dead, is tried again."""
    sheet = str(site.sheet)
    calls = {
        "reload": ["reload", sheet, "--force"],
        "force": ["force", sheet, f"{plan.ANNEX}/{plan.Annex.FORCED}", str(plan.FORCED_FLOW), "--for", "1s"],
        "tunnel": ["tunnel", f"127.0.0.1:{site.port}", "--sheet", sheet, "--device", "Converter", "bba"],
    }
    calls["tunnel"] += ["--timeout", "3s", "--format", "csv", *site.certificates.options]
    site.write_sheet(has_spare=not site.has_spare)
    for kind, arguments in calls.items():
        for _ in range(3):
            if (yield from _run(site, kind, arguments)):
                break


def _run(site: Site, kind: str, arguments: list[str]) -> Generator[float, None, bool]:
    start = monotonic()
    site.gateway.note(kind)
    with tempfile.TemporaryFile("w+") as output:
        call = [sys.executable, "-m", "converter", *arguments]
        process = subprocess.Popen(call, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            while process.poll() is None and monotonic() < start + _PATIENCE:
                yield 0.1
        finally:
            process.kill()
        is_done = process.wait() == 0
        output.seek(0)
        site.record.errands.append(Errand(kind, start, is_done, output.read()))
    return is_done
