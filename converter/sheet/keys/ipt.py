"""The keys of IP telemetry, and the settings that they stand for."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from converter.lines.settings import (
    DEFAULT_IPT_KEY,
    IPT_PREFIX,
    Endpoint,
    IptAccount,
    IptSettings,
    parse_ipt_port,
    parse_master,
)
from converter.sheet.keys.common import LINE_PORT, SECRET_FORMS
from converter.sheet.keys.definitions import METER, FormError, Key, Scalar, Section
from converter.sheet.keys.scalars import ANY_TEXT, choice, patterned, secret
from converter.sheet.keys.station_scalars import ENDPOINT, PORT

if TYPE_CHECKING:  # its messages need the table of keys
    from converter.sheet.fields import Fields

_KEY_DIGITS = 2 * len(DEFAULT_IPT_KEY)
_ACCOUNT = patterned("[ -~]{1,62}", "is no account name; write up to 62 ASCII characters", schema=ANY_TEXT)
_PASSWORD = secret(36)


def _master(text: str) -> Endpoint:
    try:
        master: Endpoint = ENDPOINT.parse(str(parse_master(text.lower())))
    except ValueError:
        raise FormError("is not a master's address; write host or host:port, like 10.1.2.3:26862") from None
    return master


def _bus_port(text: str) -> str:
    if not text.lower().startswith("ipt:"):
        return str(PORT.parse(text))
    try:
        if not text.lower().startswith(IPT_PREFIX):
            raise ValueError("start it with ipt://")
        master, number = parse_ipt_port(text)
        return f"{IPT_PREFIX}{_master(str(master))}/{number}"
    except ValueError as error:
        cause = "its host is not valid" if isinstance(error, FormError) else error
        raise FormError(f"is not a port like ipt://10.1.2.3:26862/4711; {cause}") from None


def _scramble_key(text: str) -> str:
    if not re.fullmatch(f"[0-9A-Fa-f]{{{_KEY_DIGITS}}}", text):
        raise FormError(f"is no scrambling key; write {_KEY_DIGITS} hex digits")
    return text


_MASTER = Scalar("text", _master, {"type": "string", "pattern": r"^\S+$"})
_KEYS = (
    Key("account", _ACCOUNT, "Our name at the master.", required=True),
    Key("password", _PASSWORD, f"Of the account. {SECRET_FORMS}", required=True, hidden=True),
    Key("login", choice("scrambled", "public"), "The kind of login that the master takes.", "scrambled"),
    Key(
        "scramble_key",
        replace(secret(_KEY_DIGITS), parse=_scramble_key),
        f"The key for a scrambled login, where the master has its own. {SECRET_FORMS}",
        hidden=True,
    ),
    Key("second_master", _MASTER, "Tried when the first is unreachable or refuses."),
    Key("second_account", _ACCOUNT, "Our name at the second master, if it differs."),
    Key("second_password", _PASSWORD, f"At the second master, if it differs. {SECRET_FORMS}", hidden=True),
)

BUS_PORT = replace(
    LINE_PORT,
    form=replace(PORT, parse=_bus_port),
    description="A serial device, tcp://host:port, or ipt://master:port/number.",
)
BUS_IPT = Key(
    "ipt", Section("ipt", *_KEYS), "Our account at the master of an ipt:// port.", protocols=("dsfg-b", METER)
)
DIAL_IN_IPT = Key(
    "ipt",
    Section("dial_in's ipt", Key("master", _MASTER, "Its host, or host:port.", required=True), *_KEYS),
    "Log in at an IP telemetry master and take calls there.",
)


def first_master(owner: "Fields") -> Endpoint | None:
    """Of a bus or a `dial_in` that has the key `ipt`."""
    if "port" not in owner.section.keys:
        master: Endpoint | None = owner["ipt"]["master"]
        return master
    port = owner["port"] or ""
    return parse_ipt_port(port)[0] if port.startswith(IPT_PREFIX) else None


def ipt_settings(owner: "Fields") -> IptSettings | None:
    """Of anything that has a port or listens, once its keys are valid."""
    ipt = owner.values.get("ipt")
    if ipt is None or (master := first_master(owner)) is None:
        return None
    accounts = [IptAccount(master, ipt["account"], ipt["password"].reveal())]
    if ipt["second_master"]:
        name, password = ipt["second_account"] or ipt["account"], ipt["second_password"] or ipt["password"]
        accounts.append(IptAccount(ipt["second_master"], name, password.reveal()))
    key = bytes.fromhex(ipt["scramble_key"].reveal()) if ipt["scramble_key"] else DEFAULT_IPT_KEY
    return IptSettings(tuple(accounts), ipt["login"] == "scrambled", key)


def ipt_keys(settings: IptSettings) -> dict[str, str]:
    """A bus's `ipt` for a new sheet, with variables in place of the secrets."""
    first, *others = settings.accounts
    keys = {"account": first.name, "password": "${IPT_PASSWORD}"}
    if not settings.scrambled:
        keys["login"] = "public"
    if settings.key != DEFAULT_IPT_KEY:
        keys["scramble_key"] = "${IPT_KEY}"
    for second in others:
        keys["second_master"] = str(second.master)
        if second.name != first.name:
            keys["second_account"] = second.name
        if second.password != first.password:
            keys["second_password"] = "${IPT_SECOND_PASSWORD}"
    return keys
