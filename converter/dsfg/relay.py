"""Passes a remote centre's telegrams to the bus. The file tunnel and dial-in share this write guard."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from converter.dsfg.blocks import split_telegram
from converter.dsfg.conversation import Outcome, Request, Result
from converter.dsfg.exchange import Exchange
from converter.dsfg.telegram import (
    MAX_REFERENCE,
    Refusal,
    Telegram,
    make_refusal,
    parse_telegram,
    rewrite_header,
)

audit = logging.getLogger("converter.audit")


class Relayed(NamedTuple):
    outcome: Outcome | None  # None: the guard kept it off the bus
    # Under the centre's TID: the device's answer, or our refusal. None when no answer was wanted.
    answer: bytes | None


def check_relayable(raw: bytes) -> Telegram:
    """Raises TelegramError for what is no telegram or would not fit the bus."""
    telegram = parse_telegram(raw)
    split_telegram(rewrite_header(raw, reference=MAX_REFERENCE))
    return telegram


def relay(
    exchange: Exchange,
    destination: str,
    raw: bytes,
    *,
    who: str,
    allow_writes: bool,
    done: Callable[[Relayed], None],
    on_sent: Callable[[], None] | None = None,
) -> Request | None:
    """Raises TelegramError. A write that is not allowed ends before this call returns, with None."""
    telegram = check_relayable(raw)

    def record(outcome: str) -> None:
        if telegram.may_write:
            words = who, f"{exchange.name}/{destination}", telegram.describe(), outcome
            audit.info("%s: telegram to %s (%s): %s", *words, extra={"is_write": allow_writes})

    def refusal(sign: Refusal) -> bytes:
        return make_refusal(telegram, destination, sign).encode()

    def finish(result: Result) -> None:
        if telegram.may_write and result.outcome is not Outcome.NOT_SENT:
            exchange.tell_written(destination)
        if result.answer is not None:
            record(f"answered {result.answer.describe()}")
            done(Relayed(result.outcome, rewrite_header(result.raw, reference=telegram.reference)))
        else:
            record(result.outcome.value)
            done(Relayed(result.outcome, refusal(Refusal.UNKNOWN) if telegram.wants_answer else None))

    if telegram.may_write and not allow_writes:
        record("refused, writes are not allowed")
        done(Relayed(None, refusal(Refusal.NO_ACCESS)))
        return None
    record("accepted")
    return exchange.request(destination, raw, finish, on_sent)
