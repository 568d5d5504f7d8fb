"""`dsfg-converter trace`."""

import contextlib
import time
from pathlib import Path

import click

from converter.cli.options import Value
from converter.cli.running import reporting_refusals, sheet_argument
from converter.control.client import Conversation, SilenceError
from converter.control.messages import Message
from converter.gateway.logs import TRACE_LAYERS
from converter.gateway.traces import USUAL_LAYERS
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
def command(path: Path, layers: tuple[str, ...], devices: tuple[str, ...], duration: float | None) -> None:
    """Show the running gateway's traffic until Ctrl-C, with secrets masked."""
    if devices and not set(layers) <= set(_LAYERS_OF_DEVICES):
        raise click.UsageError("--device works on the layers dsfg, meter and asdu")
    layers = layers or (_LAYERS_OF_DEVICES if devices else USUAL_LAYERS)
    with (
        reporting_refusals(),
        contextlib.suppress(KeyboardInterrupt),
        Conversation(path, "trace", layers=layers, devices=devices) as conversation,
    ):
        conversation.receive()
        click.echo("Tracing. Ctrl-C ends it.", err=True)
        _follow(conversation, duration)


def _follow(conversation: Conversation, duration: float | None) -> None:
    end = None if duration is None else time.monotonic() + duration
    with contextlib.suppress(SilenceError):
        while end is None or time.monotonic() < end:
            _show(conversation.receive(None if end is None else max(end - time.monotonic(), 0.001)))


def _show(message: Message) -> None:
    if "dropped" in message:
        click.echo(f"({message['dropped']} lines or frames were dropped: this end was too slow)", err=True)
    moment = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(message["time"]))
    click.echo(f"{moment}.{int(message['time'] % 1 * 1000):03d}Z {message['layer']}: {message['text']}")
