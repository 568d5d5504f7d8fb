"""Serves the status page, /metrics and /healthz. Nothing here can change the gateway."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from importlib.resources import files

from aiohttp import web
from aiohttp.http import HttpProcessingError

from converter.gateway import health
from converter.gateway.gateway import Gateway
from converter.lines import listening
from converter.lines.settings import Endpoint
from converter.web.client_limits import Visit
from converter.web.journal import Journal
from converter.web.metrics import CONTENT_TYPE, Metrics
from converter.web.point_table import PointTable
from converter.web.snapshot import snapshot

MAX_FILTER = 200  # characters
_REST = 0.02  # between two answers, so that no number of clients can keep the loop busy
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "dsfg-converter",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

log = logging.getLogger(__name__)
# A client's malformed request is no fault of ours, and worth no traceback.
log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))


class StatusServer:
    endpoint: Endpoint  # with the port that was picked, if 0 was asked for

    def __init__(self, gateway: Gateway) -> None:
        self.table = PointTable(gateway)
        self._gateway = gateway
        self._metrics = Metrics(gateway, self.table)
        self._turn = asyncio.Lock()
        self._next_turn = 0.0
        self._visits: set[Visit] = set()
        self._cleanup = contextlib.AsyncExitStack()

    async def start(self, endpoint: Endpoint) -> None:
        """Raises OSError."""
        loop = asyncio.get_running_loop()
        async with contextlib.AsyncExitStack() as cleanup:
            self._journal = cleanup.enter_context(contextlib.closing(Journal(loop)))
            runner = web.AppRunner(
                self._application(),
                access_log=None,
                logger=log,
                shutdown_timeout=1,
                handler_cancellation=True,
            )
            await runner.setup()
            cleanup.push_async_callback(runner.cleanup)
            handlers = runner.server
            assert handlers is not None
            listener = await listening.serve(lambda: Visit(handlers, self._visits), endpoint)
            cleanup.callback(self._end_visits)
            cleanup.callback(listener.close)
            self.endpoint = Endpoint(endpoint.host, listener.port)
            cleanup.callback(loop.create_task(self.table.keep_trends()).cancel)
            self._cleanup = cleanup.pop_all()
        log.info("The status page is at http://%s/", self.endpoint)

    async def close(self) -> None:
        await self._cleanup.aclose()

    def _application(self) -> web.Application:
        application = web.Application(middlewares=[_one_request_only])
        application.on_response_prepare.append(_add_headers)
        for path, (name, content_type) in _FILES.items():
            application.router.add_get(path, _serve_file(name, content_type))
        application.router.add_get("/status.json", self._status)
        application.router.add_get("/metrics", self._figures)
        application.router.add_get("/healthz", self._health)
        return application

    def _end_visits(self) -> None:
        for visit in self._visits:
            visit.end()

    @contextlib.asynccontextmanager
    async def _in_turn(self) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        async with self._turn:
            await asyncio.sleep(self._next_turn - loop.time())
            try:
                await self.table.refresh()
                yield
            finally:
                self._next_turn = loop.time() + _REST

    async def _status(self, request: web.Request) -> web.Response:
        words, page = request.query.get("filter", ""), request.query.get("page", "0")
        if len(words) > MAX_FILTER or not (page.isascii() and page.isdigit() and len(page) < 9):
            raise web.HTTPBadRequest(
                text=f"filter has at most {MAX_FILTER} characters, and page is a number\n"
            )
        async with self._in_turn():
            found = await self.table.find(words, "notGood" in request.query)
            return web.json_response(snapshot(self._gateway, self.table, self._journal, found, int(page)))

    async def _figures(self, _request: web.Request) -> web.Response:
        async with self._in_turn():
            return web.Response(body=self._metrics.render(), headers={"Content-Type": CONTENT_TYPE})

    async def _health(self, _request: web.Request) -> web.Response:
        problems = health.problems(self._gateway)
        lines = [f"problem: {line}" for line in problems] or ["ok"]
        lines += [f"note: {line}" for line in health.remarks(self._gateway)]
        return web.Response(text="".join(f"{line}\n" for line in lines), status=503 if problems else 200)


async def serve(gateway: Gateway, endpoint: Endpoint) -> StatusServer:
    """Raises OSError when it cannot listen."""
    server = StatusServer(gateway)
    await server.start(endpoint)
    return server


def _serve_file(name: str, content_type: str) -> Handler:
    body = files("converter.web").joinpath(name).read_bytes()

    async def handle(_request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return handle


@web.middleware
async def _one_request_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        response = await handler(request)
    except web.HTTPException as refusal:
        refusal.force_close()
        raise
    response.force_close()
    return response


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
