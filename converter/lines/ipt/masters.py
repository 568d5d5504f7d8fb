"""Finding a master that takes our login: the first, the second, and those that they send us to."""

import asyncio
import contextlib
from dataclasses import replace
from ipaddress import ip_address

from converter.lines.ipt.login import Login
from converter.lines.serial_port import LineError
from converter.lines.settings import Endpoint, IptAccount, IptSettings, parse_endpoint
from converter.lines.tcp_stream import connect

MAX_REDIRECTS = 3


class LoginError(LineError):
    def __init__(self, text: str, blames_account: bool = False) -> None:
        super().__init__(text)
        self.blames_account = blames_account


async def log_in(account: IptAccount, settings: IptSettings, changed: asyncio.Event) -> Login:
    """The login sets `changed` for as long as it lives. Raises LoginError."""
    for _ in range(MAX_REDIRECTS + 1):
        login = await _attempt(account, settings, changed)
        if login.was_accepted:
            return login
        assert login.ended is not None
        reason, redirect, blames_account = login.ended
        if (elsewhere := redirected(redirect, account.master.port)) is None:
            break
        account = replace(account, master=elsewhere)
    else:
        reason = f"we were redirected more than {MAX_REDIRECTS} times"
    master = login.account.master
    raise LoginError(f"cannot log in as {account.name} at the master {master}: {reason}", blames_account)


async def _attempt(account: IptAccount, settings: IptSettings, changed: asyncio.Event) -> Login:
    login = Login(account, settings, changed.set)
    with contextlib.ExitStack() as on_cancel:
        on_cancel.callback(login.close)
        try:
            await connect(f"the master {account.master}", account.master, login)
        except LineError as error:
            raise LoginError(str(error)) from error
        while not (login.was_accepted or login.ended):
            changed.clear()
            await changed.wait()
        on_cancel.pop_all()
    return login


def redirected(text: str, port: int) -> Endpoint | None:
    """Whether the address may hold a port is not known, so both forms are read."""
    with contextlib.suppress(ValueError):
        return Endpoint(str(ip_address(text)), port)
    for form in (text, f"{text}:{port}"):
        with contextlib.suppress(ValueError):
            if form.isascii() and form.isprintable():
                return parse_endpoint(form)
    return None
