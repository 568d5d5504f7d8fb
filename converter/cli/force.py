"""`dsfg-converter force`."""

from pathlib import Path

import click

from converter.cli.options import DURATION
from converter.cli.point_address import PointAddress
from converter.cli.running import reporting_refusals, say, sheet_argument
from converter.control.client import ask


# Unknown options pass as arguments, so that a value may be negative.
@click.command("force", context_settings={"ignore_unknown_options": True})
@sheet_argument
@click.argument("address", type=PointAddress(), required=False)
@click.argument("value", required=False)
@click.option("--for", "duration", type=DURATION, default="60s", show_default=True, help="At most 1h.")
@click.option(
    "--quality",
    help="`good`, or flags such as IV,NT. The default is SB, and IV for a total.",
    metavar="FLAGS",
)
@click.option(
    "--release", is_flag=True, help="End the force of this point now, or without ADDRESS all forces."
)
def command(
    path: Path,
    address: tuple[int, int] | None,
    value: str | None,
    duration: float,
    quality: str | None,
    release: bool,
) -> None:
    """Send the control centres another value for a point, for a limited time.

    ADDRESS is like 101/201. VALUE is a number in the device's unit, or `on` or `off`. No device is touched.
    """
    if release and (value is not None or quality is not None):
        raise click.UsageError("--release takes no value and no quality")
    if not release and value is None:
        raise click.UsageError("give an address and a value, like 101/201 12.5")
    with reporting_refusals():
        if release:
            answer = ask(path, "release", address=address)
            released = ", ".join(answer["released"])
            say(f"Released {released}. The true value is sent." if released else "Nothing was forced.")
            if answer["wait_is_over"]:
                say("The wait for a late test command is over.")
            return
        answer = ask(path, "force", address=address, value=value, quality=quality, duration=duration)
    say(f"{answer['point']} is forced to {answer['value']} for {duration:g} s.")
    centres = ", ".join(answer["centres"])
    say(f"It was sent to {centres}." if centres else "No control centre is connected, so nothing was sent.")
