"""The control centre's end of the file tunnel: telegrams to and from one device, as files."""

import asyncio
import random
from collections.abc import AsyncIterator

from converter.dsfg.matching import Matcher
from converter.dsfg.queries import QueryError
from converter.dsfg.telegram import MAX_REFERENCE, Telegram, TelegramError, parse_telegram, rewrite_header
from converter.iec.files.centre import FileCentre, TransferError
from converter.iec.files.waiting import MAX_WAITING_FILES

MAX_STALE_FILES = 8 * MAX_WAITING_FILES  # before one answer


class TunnelClient:
    """Files of an earlier run may wait at the address, or still be on their way from the bus.

    So all that waits is thrown away before a request. An answer must then carry the request's TID, which
    starts at random, and fit the request.
    """

    def __init__(self, files: FileCentre, timeout: float) -> None:
        self.stale_files = 0
        self._files = files
        self._timeout = timeout
        self._reference = random.randint(1, MAX_REFERENCE)
        self._cleared = False

    async def ask(self, request: Telegram) -> Telegram:
        return parse_telegram(await self._ask(self._stamp(request.encode())))

    async def send(self, raw: bytes) -> bytes | None:
        """Send a telegram once. Gives the answer under the telegram's own TID, or None if none is due."""
        request, stamped = parse_telegram(raw), self._stamp(raw)
        if request.wants_answer:
            answer: bytes | None = await self._ask(stamped)
        else:
            await self._upload(stamped)
            # The converter's refusal of a write waits by the time that it has acknowledged the upload.
            answer = await self._sift(parse_telegram(stamped))
        return answer and rewrite_header(answer, reference=request.reference)

    async def follow(self) -> AsyncIterator[Telegram]:
        """The telegrams that wait at the address, and then each new one."""
        while True:
            while (data := await self._files.fetch()) is not None:
                try:
                    yield parse_telegram(data)
                except TelegramError as error:
                    raise TransferError(f"a file at this address is no telegram: {error}") from None
            await self._files.announcement()

    def _stamp(self, raw: bytes) -> bytes:
        self._reference = self._reference % MAX_REFERENCE + 1
        return rewrite_header(raw, reference=self._reference)

    async def _upload(self, raw: bytes) -> None:
        if not self._cleared:
            await self._sift(None)
            self._cleared = True
        await self._files.upload(raw)

    async def _ask(self, raw: bytes) -> bytes:
        await self._upload(raw)
        deadline = asyncio.get_running_loop().time() + self._timeout
        while True:
            try:
                async with asyncio.timeout_at(deadline):
                    await self._files.announcement()
            except TimeoutError:
                raise QueryError(f"no answer came through the tunnel within {self._timeout:g} s") from None
            if answer := await self._sift(parse_telegram(raw)):
                return answer
            if asyncio.get_running_loop().time() > deadline:
                raise QueryError(f"only other files came through the tunnel within {self._timeout:g} s")

    async def _sift(self, request: Telegram | None) -> bytes | None:
        """Fetch the waiting files, up to the answer if it is among them."""
        for _ in range(MAX_STALE_FILES):
            data = await self._files.fetch()
            if data is None or (request is not None and _answers(request, data)):
                return data
            self.stale_files += 1
        raise TransferError("files that we did not ask for keep coming at this address")


def _answers(request: Telegram, data: bytes) -> bool:
    try:
        answer = parse_telegram(data)
    except TelegramError:
        return False
    return answer.is_answer and answer.reference == request.reference and Matcher().matches(request, answer)
