"""Checks of buses, ports and listeners."""

import os
from itertools import combinations

from converter.dsfg.characters import MASTER
from converter.lines.access import is_loopback
from converter.lines.settings import NETWORK_PREFIXES
from converter.sheet.checks.ipt import check_ipt
from converter.sheet.fields import Fields
from converter.sheet.references import References


def check_links(top: Fields, references: References) -> None:
    buses = top.each("buses")
    for bus in buses:
        _check_bus(bus)
    check_ipt(buses)
    _check_ports([line for line in (*buses, top["iec101"]) if line and line["port"]], references)
    guarded = [one for one in (top["iec104"], *(bus["dial_in"] for bus in buses)) if one and one["listen"]]
    for listener in guarded:
        _check_guard(listener)
    web = [top["web"]] if top["web"] and top["web"]["listen"] else []
    if web and not is_loopback(web[0]["listen"].host):
        web[0].warn(
            "listen", "the status page has no login; listen on 127.0.0.1 unless the network is trusted"
        )
    _check_listeners(guarded + web)


def _check_bus(bus: Fields) -> None:
    if bus.protocol == "dsfg-a" and bus["role"] == "instance":
        if bus.lacks("address"):
            bus.error(
                "address", "'address' is missing in a dsfg-a bus; add our own, a letter that is free there"
            )
        elif bus["address"] == MASTER:
            bus.error(
                "address", "this is the bus master's address; take a free letter, or set 'role: master'"
            )
        if "general_poll" in bus.values:
            bus.warn("general_poll", "only a bus master polls; remove 'general_poll', or set 'role: master'")
    if bus["dial_in"]:
        _check_logins(bus["dial_in"])
    if timers := bus["timers"]:
        for short, long in (("ta", "tc"), ("ta", "ts")):
            if timers[short] and timers[long] and timers[short] >= timers[long]:
                timers.error(long, f"{long} must be longer than {short}; raise it")


def _check_logins(dial_in: Fields) -> None:
    if dial_in.lacks("password", "logins"):
        dial_in.error(
            "password", "'password' is missing in dial_in; add it (what a calling centre must give)"
        )
    for key in ("password", "allow_writes") if not dial_in.lacks("logins") else ():
        if not dial_in.lacks(key):
            dial_in.error(key, f"each of the 'logins' has its own '{key}'; move this one into a login")
    for first, second in combinations(dial_in.each("logins"), 2):
        line = first.place()[0]
        if second["name"] and first["name"] == second["name"]:
            second.error("name", f"the login in line {line} has this name too; give each its own")
        # Blanks pad a password on the line, and one that is absent on this machine is empty.
        one, other = (
            login["password"].reveal().rstrip() if login["password"] else "" for login in (first, second)
        )
        if one and one == other:
            second.error(
                "password",
                f"the login in line {line} has this password too, and nothing else tells callers apart; "
                "give each its own",
            )


def _check_ports(lines: list[Fields], references: References) -> None:
    users: dict[str, Fields] = {}
    for line in lines:
        is_remote = line["port"].startswith(NETWORK_PREFIXES)
        if is_remote and line["rs485"]:
            line.error(
                "rs485", "rs485 is a mode of a local serial device; remove it, and set it in the port server"
            )
        port = line["port"].lower() if is_remote else os.path.realpath(references.path(line["port"]))
        if (first := users.setdefault(port, line)) is not line:
            where = f"{_name(first)} (line {first.place('port')[0]})"
            line.error("port", f"{_name(line)} has the same port as {where}; give each its own")


def _name(line: Fields) -> str:
    return f"bus {line.path[1]!r}" if len(line.path) > 1 else str(line.path[0])


def _check_guard(listener: Fields) -> None:
    if listener.lacks("allow", "groups") and not is_loopback(listener["listen"].host):
        listener.error(
            "listen", "this listener is open to the network; add 'allow' with the addresses that may connect"
        )


def _check_listeners(listeners: list[Fields]) -> None:
    for first, second in combinations(sorted(listeners, key=lambda one: one.place("listen")), 2):
        hosts = {one["listen"].host.lower().replace("localhost", "127.0.0.1") for one in (first, second)}
        wildcard = "::" if any(":" in host for host in hosts) else "0.0.0.0"
        if first["listen"].port == second["listen"].port and (len(hosts) == 1 or wildcard in hosts):
            where = f"{first.path[-1]} (line {first.place('listen')[0]})"
            second.error("listen", f"{where} already listens on port {first['listen'].port}; take another")
