"""Checks of IP telemetry."""

from converter.lines.settings import IPT_PREFIX, Endpoint
from converter.sheet.fields import Fields
from converter.sheet.keys.ipt import first_master
from converter.sheet.settings import Secret


def check_ipt(buses: list[Fields]) -> None:
    users: dict[tuple[Endpoint, str], list[Fields]] = {}
    for bus in buses:
        _check_bus(bus)
        if bus["dial_in"]:
            _check_dial_in(bus["dial_in"])
        for owner in (bus, bus["dial_in"]):
            if owner and (ipt := owner["ipt"]):
                _check_section(ipt)
                if ipt["account"] and (master := first_master(owner)):
                    users.setdefault((master, ipt["account"]), []).append(owner)
    for owners in users.values():
        _check_sharing(owners)


def _check_bus(bus: Fields) -> None:
    if not bus["port"]:
        return
    if not bus["port"].startswith(IPT_PREFIX):
        if bus["ipt"]:
            bus.error("ipt", "'ipt' belongs to a port like ipt://master:26862/4711; write that, or remove it")
    elif bus.protocol == "dsfg-a":
        bus.error("port", "IP telemetry is too slow for a dsfg-a bus; set 'protocol: dsfg-b' to call its DFÜ")
    elif bus.lacks("ipt"):
        bus.error("port", "an ipt:// port needs an account; add 'ipt' with 'account' and 'password'")


def _check_dial_in(dial_in: Fields) -> None:
    if dial_in.lacks("listen", "ipt"):
        dial_in.error("listen", "'listen' is missing in dial_in; add it, or 'ipt' to take calls at a master")
    elif dial_in.lacks("listen") and dial_in["allow"]:
        dial_in.error("allow", "a master does not tell who calls; remove 'allow', which guards only 'listen'")


def _check_section(ipt: Fields) -> None:
    for name in ("second_account", "second_password"):
        if ipt[name] and ipt.lacks("second_master"):
            ipt.error(name, f"'{name}' needs a second master; add 'second_master', or remove it")
    if ipt["scramble_key"] and ipt["login"] == "public":
        ipt.error("scramble_key", "a public login is not scrambled; remove 'scramble_key' or 'login'")


def _check_sharing(owners: list[Fields]) -> None:
    first, *others = owners
    where = f"line {first.place('ipt')[0]}"
    for owner in others:
        ipt = owner["ipt"]
        if name := _difference(ipt, first["ipt"]):
            ipt.error(
                name, f"this account has another '{name}' in {where}; it has one login, so use the same"
            )
    for owner in [owner for owner in owners if "listen" in owner.section.keys][1:]:
        owner.error("ipt", "another dial_in takes the calls of this account; give each its own")
    for owner in owners if others else ():
        if owner.protocol == "dsfg-b":
            owner.warn(
                "ipt",
                "a dsfg-b bus that shares its account is cut off while another has its turn, "
                "and its points are then not topical; give it its own account",
            )


def _difference(one: Fields, other: Fields) -> str | None:
    """A secret that is absent on this machine is empty, and may be the same."""
    for name in one.section.keys:
        if name in other.section.keys and name not in one.faulty + other.faulty:
            values = one[name], other[name]
            if values[0] != values[1] and Secret("") not in values:
                return name
    return None
