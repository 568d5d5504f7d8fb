"""The gateway's end of the control socket. The file's mode is what keeps other users out."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from pathlib import Path

from converter.control import bus_service, point_testing, requests, tracing
from converter.control.caller import SEND_TIMEOUT, Caller, HungUpError
from converter.control.location import SOCKET_NAME, socket_address
from converter.control.messages import MAX_REQUEST, VERSION, ControlError, Message, field
from converter.gateway.gateway import Gateway
from converter.gateway.reloading import Reloader

MAX_CALLERS = 16
REQUEST_TIMEOUT = 10.0
_MODE = 0o660

_Command = Callable[[Caller, Message], Awaitable[None]]

_OF_GATEWAY: dict[str, Callable[[Gateway, Caller, Message], Awaitable[None]]] = {
    "status": requests.send_status,
    "force": requests.force,
    "release": requests.release,
    "resend": requests.resend,
    "trace": tracing.trace,
    "point-test": point_testing.point_test,
    "point-test-results": point_testing.send_results,
    "bus": bus_service.lend_bus,
    "ask-bus": bus_service.ask_bus,
}

log = logging.getLogger(__name__)


class ControlSocket:
    """`open` it before the gateway starts, so that an early caller waits and is not told that none runs."""

    _listener: socket.socket | None = None

    def open(self, directory: Path, cleanup: contextlib.AsyncExitStack) -> None:
        """A gateway that cannot have its socket serves its control centres all the same."""
        try:
            address = cleanup.enter_context(socket_address(directory))
            listener = cleanup.enter_context(socket.socket(socket.AF_UNIX))
            _bind(listener, address)
        except OSError as error:
            log.error(
                "Cannot open the control socket %s, so `status` and the like will not work: %s",
                *(directory / SOCKET_NAME, error.strerror),
            )
        else:
            cleanup.callback(_remove, address)
            self._listener = listener

    @contextlib.asynccontextmanager
    async def serving(self, gateway: Gateway, reloader: Reloader) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as cleanup:
            if self._listener is not None:
                server = _Server(gateway, reloader)
                cleanup.push_async_callback(server.end_calls)
                start = asyncio.start_unix_server(server.welcome, sock=self._listener, limit=MAX_REQUEST)
                cleanup.callback((await start).close)
            yield


def _bind(listener: socket.socket, address: str) -> None:
    """The event store's lock has made the folder ours, so a socket there is left from a crash."""
    if Path(address).is_socket():
        os.unlink(address)
    listener.bind(address)
    os.chmod(address, _MODE)  # nobody can connect before we listen
    listener.listen()


def _remove(address: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(address)


class _Server:
    def __init__(self, gateway: Gateway, reloader: Reloader) -> None:
        self._sheet = reloader.path
        self._commands: dict[str, _Command] = {name: partial(do, gateway) for name, do in _OF_GATEWAY.items()}
        self._commands["reload"] = partial(requests.reload, reloader)
        self._calls: set[asyncio.Task[None]] = set()

    def welcome(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        caller = Caller(reader, writer)
        if len(self._calls) >= MAX_CALLERS:
            caller.offer({"error": f"the gateway serves {MAX_CALLERS} commands already; end one of them"})
            writer.close()
            return
        task = asyncio.create_task(self._serve(caller, writer))
        task.add_done_callback(self._calls.discard)
        self._calls.add(task)

    async def end_calls(self) -> None:
        for task in self._calls:
            task.cancel()
        await asyncio.gather(*self._calls, return_exceptions=True)

    async def _serve(self, caller: Caller, writer: asyncio.StreamWriter) -> None:
        try:
            await self._answer(caller)
            writer.close()
            with contextlib.suppress(OSError):
                await asyncio.wait_for(writer.wait_closed(), SEND_TIMEOUT)
        finally:
            writer.transport.abort()

    async def _answer(self, caller: Caller) -> None:
        try:
            request = await asyncio.wait_for(caller.receive(), REQUEST_TIMEOUT)
            name = field(request, "command", str)
            if name not in self._commands or request.get("version") != VERSION:
                raise ControlError("the gateway is of another release than this command; restart it")
            # Two sheets may name one state directory. Only a look at what would change suits both.
            is_a_look = name == "reload" and request.get("dry_run") is True
            if is_a_look or self._runs(field(request, "sheet", str)):
                await self._commands[name](caller, request)
            else:
                text = f"no gateway is running for this sheet; the one in its state_dir runs {self._sheet}"
                caller.offer({"error": text, "other_sheet": True})
        except ControlError as error:
            caller.offer({"error": str(error)})
        except (HungUpError, TimeoutError):
            pass
        except Exception:
            log.exception("A command on the control socket failed")
            caller.offer({"error": "the command met an internal fault; please report the gateway's log"})

    def _runs(self, sheet: str) -> bool:
        try:
            return self._sheet.samefile(sheet)
        except (OSError, ValueError):
            return False
