"""`dsfg-converter tunnel`: the control centre's end of the file tunnel."""

import ssl
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Any, BinaryIO

import click

from converter.cli import options
from converter.cli.output import Output, choose_output, output_options
from converter.cli.query import choose_query, query_options, report_of, run_query
from converter.cli.report import fail_on, note, show_row
from converter.commissioning.query import Gathered, Query
from converter.dsfg.attention import describe_attention
from converter.dsfg.notation import parse_notation
from converter.dsfg.queries import QueryError, explain_refusal
from converter.dsfg.relay import check_relayable
from converter.dsfg.telegram import Kind, Refusal, TelegramError, parse_telegram
from converter.iec.files.centre import FileCentre, TransferError
from converter.iec.files.messages import Address
from converter.iec.link104.client import Client, ClientError, client_context
from converter.iec.link104.tls import TlsError
from converter.lines.settings import Endpoint, parse_endpoint
from converter.sheet.keys.station_scalars import COMMON_ADDRESS, IOA
from converter.sheet.settings import Device
from converter.sheet.text.decoding import DecodeError, decode
from converter.tunnel.client import TunnelClient

MAX_RAW_FILE = 256 * 1024  # octets; the longest telegram as hex in UTF-16 has a third of that
_DEFAULT_PORT = 2404
_ERRORS = (ClientError, TransferError, QueryError)
_HINTS: dict[str, str] = {
    Refusal.NO_ACCESS: "; the gateway says so too without `allow_writes`, and to a `read_only` group",
    Refusal.UNKNOWN: "; the gateway says so too for a silent device, so a write may have been executed",
}


@dataclass(frozen=True, slots=True)
class _Target:
    endpoint: Endpoint
    tls: ssl.SSLContext | None
    source: str | None
    address: Address
    timeout: float
    own_group: bool


def gateway(text: str) -> Endpoint:
    with suppress(ValueError):
        return parse_endpoint(f"{text}:{_DEFAULT_PORT}")
    return parse_endpoint(text)


def local_address(text: str) -> str:
    return str(ip_address(text))


@click.command()
@click.argument("endpoint", type=gateway, metavar="HOST[:PORT]")
@click.option("--common-address", type=options.Value("n", COMMON_ADDRESS), help="The device's.")
@click.option("--ioa", type=options.Value("n", IOA), help="Its tunnel's ioa or attention_ioa.")
@click.option("--sheet", type=options.FILE, help="Take addresses, zone and CRC start value from this sheet.")
@click.option("--device", metavar="NAME", help="Which of the sheet's devices.")
@query_options()
@output_options("raw")
@click.option("--raw", type=click.File("rb"), help="Send the telegram in this file, once.")
@click.option("--follow", is_flag=True, help="Show attention telegrams until Ctrl-C.")
@click.option("--count", type=click.IntRange(1), metavar="N", help="Stop following after so many.")
@click.option("--source", type=local_address, metavar="IP", help="Connect from this address of ours.")
@click.option(
    "--own-group",
    is_flag=True,
    help="Also use a gateway that cannot serve this command beside a control centre. "
    "Only where our address has a redundancy group of its own.",
)
@click.option("--tls-ca", type=options.FILE, help="Use TLS, and trust this authority.")
@click.option("--tls-certificate", type=options.FILE, help="Our certificate.")
@click.option("--tls-key", type=options.FILE, help="Its key, unless the certificate's file holds it.")
@click.option(
    "--timeout",
    type=options.DURATION,
    default="2min",
    show_default=True,
    help="For each answer.",
)
def command(**given: Any) -> None:
    """Read a device through a gateway's file tunnel, over IEC 104.

    The control centre stays connected and keeps its events.

    \b
    dsfg-converter tunnel 10.0.0.5 --common-address 1 --ioa 9000 bdde bdfe
    dsfg-converter tunnel 10.0.0.5 --sheet station.yaml --device Recorder \\
        --archive caa --since 1.10.2026 -o october.xlsx
    """
    if given["device"] and not given["sheet"]:
        raise click.UsageError("--device goes with --sheet")
    device = (
        options.find_device(options.read_sheet(given["sheet"]), given["device"]) if given["sheet"] else None
    )
    query = choose_query(given, device, raw=given["raw"], follow=given["follow"])
    output = choose_output(given)
    if given["count"] and not given["follow"]:
        raise click.UsageError("--count goes with --follow")
    if given["follow"] and (output.path or output.decimal_comma or output.format == "xlsx"):
        raise click.UsageError("--follow prints its lines as they come; use --format csv or json, and a pipe")
    if output.format == "raw" and (not given["raw"] or (sys.stdout.isatty() and not output.path)):
        raise click.UsageError("--format raw goes with --raw, and its output into a file or a pipe")
    target = _Target(
        given["endpoint"],
        _tls(given),
        given["source"],
        _address(given, device),
        given["timeout"],
        given["own_group"],
    )
    gathered = Gathered()
    if given["follow"]:
        options.run(_follow(target, given["count"], output.format), gathered.problems, *_ERRORS)
        fail_on([problem for problem in gathered.problems if problem != options.INTERRUPTED])
        return
    work = (
        _send(target, _read_telegram(given["raw"]), gathered, output)
        if given["raw"]
        else _read(target, query, gathered)
    )
    options.run(work, gathered.problems, *_ERRORS)
    report = report_of(query, gathered, output.format)
    if output.format == "raw":
        fail_on(report.problems)
    else:
        output.show(report)


def _address(given: dict[str, Any], device: Device | None) -> Address:
    common_address, ioa = given["common_address"], given["ioa"]
    if device is not None:
        key = "attention_ioa" if given["follow"] else "ioa"
        common_address = device.common_address if common_address is None else common_address
        ioa = getattr(device.tunnel, key, None) if ioa is None else ioa
        if ioa is None:
            raise click.UsageError(f"the sheet gives {device.name!r} no `tunnel` with an `{key}`")
    if common_address is None or ioa is None:
        raise click.UsageError("give --common-address and --ioa, or --sheet and --device")
    return Address(common_address, ioa)


def _tls(given: dict[str, Path | None]) -> ssl.SSLContext | None:
    authority, certificate, key = given["tls_ca"], given["tls_certificate"], given["tls_key"]
    if not (authority or certificate or key):
        return None
    if not (authority and certificate):
        raise click.UsageError("TLS needs both --tls-ca and --tls-certificate")
    try:
        return client_context(authority, certificate, key or certificate)
    except TlsError as error:
        raise click.UsageError(str(error)) from None


def _read_telegram(file: BinaryIO) -> bytes:
    data = file.read(MAX_RAW_FILE + 1)
    try:
        if len(data) > MAX_RAW_FILE:
            raise TelegramError(f"it is larger than {MAX_RAW_FILE} octets")
        raw = parse_notation(decode(data))
        check_relayable(raw)
    except (TelegramError, DecodeError) as error:
        raise click.BadParameter(f"the file holds no telegram: {error}", param_hint="--raw") from None
    return raw


@asynccontextmanager
async def _connect(target: _Target) -> AsyncIterator[TunnelClient]:
    client = Client(own_group=target.own_group)
    tunnel = TunnelClient(FileCentre(client, target.address, target.timeout), target.timeout)
    try:
        async with client.connected(target.endpoint, target.tls, target.source):
            yield tunnel
    finally:
        if tunnel.stale_files:
            note(f"Threw away {tunnel.stale_files} file(s) that were no answer to this run.")
        if client.events:
            note(
                f"Note: {client.events} event(s) came on this connection and were acknowledged. If a control "
                "centre is in the same redundancy group, it will never get them; give this command a "
                "group of its own under iec104 `groups`."
            )


async def _read(target: _Target, query: Query, gathered: Gathered) -> None:
    async with _connect(target) as tunnel:
        await run_query(query, tunnel.ask, gathered)


async def _send(target: _Target, raw: bytes, gathered: Gathered, output: Output) -> None:
    async with _connect(target) as tunnel:
        data = await tunnel.send(raw)
        if data is None:
            note("The gateway has taken the telegram. It asks for no answer, so nothing confirms it.")
            return
        if output.format == "raw":
            output.write(data, gathered.problems)
        answer = parse_telegram(data)
        note(
            f"Station {answer.sender} answers with NTY {answer.kind}, DEB {answer.form}, ZAE {answer.count}."
        )
        if answer.refusal is None:
            gathered.elements += answer.elements
        elif answer.refusal != Refusal.CONFIRMED:
            gathered.problems.append(explain_refusal(answer) + _HINTS.get(answer.refusal, ""))
        if answer.kind == Kind.INCOMPLETE:
            note("The answer is incomplete; ask again for the rest.")


async def _follow(target: _Target, count: int | None, output_format: str) -> None:
    async with _connect(target) as tunnel:
        shown = 0
        async for telegram in tunnel.follow():
            show_row(describe_attention(telegram), output_format, is_first=not shown)
            shown += 1
            if shown == count:
                return
