"""Keeps the status page where the sheet wants it: from the start, and through every reload."""

import asyncio
import contextlib
from importlib import import_module
from typing import TYPE_CHECKING

from converter.gateway.gateway import Gateway, GatewayError
from converter.sheet.settings import Sheet, Web

if TYPE_CHECKING:
    from converter.web.server import StatusServer


class PageHost:
    def __init__(self) -> None:
        self._settings: Web | None = None
        self._server: StatusServer | None = None

    def attach(self, gateway: Gateway, cleanup: contextlib.AsyncExitStack) -> None:
        """Before the gateway starts."""
        self._gateway = gateway
        gateway.followers.append(self._follow)
        cleanup.push_async_callback(self._move, None)

    async def _follow(self, sheet: Sheet, undo: contextlib.AsyncExitStack) -> None:
        if sheet.web != self._settings:
            undo.push_async_callback(self._move, self._settings)
            await self._move(sheet.web)

    async def _move(self, settings: Web | None) -> None:
        """The old port is given up first, since the new address may overlap it."""
        server, self._server, self._settings = self._server, None, None
        if server is not None:
            await server.close()
        if settings is None:
            return
        # Not at the top, since aiohttp costs memory that most stations do not need; and it is slow to load.
        await asyncio.to_thread(import_module, "converter.web.server")
        from converter.web.server import serve

        try:
            self._server, self._settings = await serve(self._gateway, settings.listen), settings
        except OSError as error:
            cause = error.strerror or error
            raise GatewayError(f"cannot serve the status page on {settings.listen}: {cause}") from error
