"""`dsfg-converter trace`."""

import contextlib
import time
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

import click

from converter.cli.options import Value
from converter.cli.running import reporting_refusals, sheet_argument
from converter.control.client import Conversation, SilenceError
from converter.control.messages import Message
from converter.gateway.logs import TRACE_LAYERS
from converter.gateway.traces import USUAL_LAYERS
from converter.iec.pcap import Capture, CaptureError
from converter.iec.timetag import local_time
from converter.sheet.keys import scalars

_LAYERS_OF_DEVICES = ("dsfg", "meter", "asdu")


@click.command("trace")
@sheet_argument
@click.option(
    "--layer",
    "layers",
    multiple=True,
    type=click.Choice(TRACE_LAYERS, case_sensitive=False),
    help="Show this layer; may be repeated. The default is all but `bus`.",
)
@click.option(
    "--device", "devices", multiple=True, help="Show only this device, by name or address; may be repeated."
)
@click.option(
    "--for", "duration", type=Value("duration", scalars.duration("10ms", "24h")), help="End after so long."
)
@click.option(
    "--pcap",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Capture the IEC traffic for Wireshark. No lines are shown then, unless you ask for them.",
)
def command(
    path: Path, layers: tuple[str, ...], devices: tuple[str, ...], duration: float | None, pcap: Path | None
) -> None:
    """Show the running gateway's traffic until Ctrl-C, with secrets masked."""
    if devices and not set(layers) <= set(_LAYERS_OF_DEVICES):
        raise click.UsageError("--device works on the layers dsfg, meter and asdu")
    layers = layers or (_LAYERS_OF_DEVICES if devices else () if pcap else USUAL_LAYERS)
    with reporting_refusals(), contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as cleanup:
        conversation = Conversation(path, "trace", layers=layers, devices=devices, pcap=bool(pcap))
        cleanup.enter_context(conversation).receive()
        try:
            capture = cleanup.enter_context(contextlib.closing(Capture(pcap))) if pcap else None
        except CaptureError as error:
            raise click.ClickException(str(error)) from None
        click.echo(f"Tracing{f' to {pcap}' * bool(pcap)}. Ctrl-C ends it.", err=True)
        for message in _messages(conversation, duration):
            if "dropped" in message:
                click.echo(f"({message['dropped']} were dropped here, since this end was too slow)", err=True)
            if capture is not None and "record" in message:
                capture.write(bytes.fromhex(message["record"]))
            else:
                click.echo(_line(message))


def _messages(conversation: Conversation, duration: float | None) -> Iterator[Message]:
    end = None if duration is None else time.monotonic() + duration
    with contextlib.suppress(SilenceError):
        while end is None or time.monotonic() < end:
            yield conversation.receive(None if end is None else max(end - time.monotonic(), 0.001))


def _line(message: Message) -> str:
    moment = local_time(message["time"], UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return f"{moment} {message['layer']}: {message['text']}"
