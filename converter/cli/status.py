"""`dsfg-converter status`."""

import json
from pathlib import Path

import click

from converter.cli.running import fetch_status, reporting_refusals, say, say_table, sheet_argument
from converter.control.messages import Message
from converter.gateway.wording import age_text, explanation, type_numbers

_ANSWERING = {True: "answering", False: "failed", None: "unknown"}


@click.command("status")
@sheet_argument
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "json"], case_sensitive=False),
    default="table",
    help="Tables for people (the default), or one JSON object.",
)
@click.option("--not-good", is_flag=True, help="List only the points that are not good, or are forced.")
def command(path: Path, output_format: str, not_good: bool) -> None:
    """Show the running gateway's buses, devices, control centres and points."""
    with reporting_refusals():
        station = fetch_status(path)
    count, good = len(station["points"]), sum(map(_is_good, station["points"]))
    if not_good:
        station["points"] = [point for point in station["points"] if point["reason"] or not _is_good(point)]
        station["valueless_points"] = []
    if output_format == "json":
        click.echo(json.dumps(station, indent=2))
        return
    station["points"] += station["valueless_points"]
    station["points"].sort(key=lambda point: (point["common_address"], point["ioa"]))
    name = station["name"] or path.name
    say(f"{name}: dsfg-converter {station['release']}, running for {age_text(station['uptime'])}")
    for label, lines in (("problem", station["problems"]), ("note", station["notes"])):
        for line in lines:
            say(f"{label}: {line}")
    for part, headings, cells in _TABLES:
        if station[part]:
            say()
            say_table(headings.split(), [cells(item) for item in station[part]])
    say()
    say(f"{good} of {count} values are good.")


def _is_good(point: Message) -> bool:
    return point["quality"] == "good" and not point["forced"]


def _bus(bus: Message) -> list[str]:
    load = "" if bus["load"] is None else f"{bus['load']:.0%}"
    return [bus["name"], "up" if bus["up"] else "down", load, bus["line"]]


def _device(device: Message) -> list[str]:
    plate = [device["nameplate"].get(name, "") for name in ("maker", "model", "serial number")]
    return [device["name"], f"{device['bus']}/{device['address']}", _ANSWERING[device["answering"]], *plate]


def _channel(channel: Message) -> list[str]:
    peers = ", ".join(f"{peer['name']} ({peer['state']})" for peer in channel["peers"])
    state = "connected" if channel["served"] else "not connected"
    return [channel["name"], state, str(channel["queue_depth"]), str(channel["lost"]), peers]


def _point(point: Message) -> list[str]:
    address = f"{point['common_address']}/{point['ioa']}"
    if "types" in point:
        remark = "set-point or command" if point["kind"] == "setpoint" else "file"
        return [address, type_numbers(point["types"]), point["device"], point["name"], "", "", "", remark]
    why = explanation(point["reason"], point["raw"])
    return [
        address,
        str(point["type"]),
        point["device"],
        point["name"],
        f"{point['value'] or '-'} {point['unit']}".rstrip(),
        point["quality"],
        age_text(point["age"]),
        "; ".join(filter(None, (why, point["note"]))),
    ]


_TABLES = (
    ("buses", "BUS STATE LOAD LINE", _bus),
    ("devices", "DEVICE ADDRESS STATE MAKER MODEL SERIAL", _device),
    ("channels", "CENTRE STATE QUEUED LOST CONNECTIONS", _channel),
    ("points", "ADDRESS TYPE DEVICE POINT VALUE QUALITY AGE REMARK", _point),
)
