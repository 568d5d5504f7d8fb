"""The station's end of file transfer: takes uploads, and offers files to be fetched.

A session has at most one upload and one download per address. A new "file ready" or "select" replaces the
one under way, so a centre never has to wait for a timeout. Waiting files belong to the channel, not to the
session: they are announced again to its next connection.
"""

import logging
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Protocol

from converter.iec.asdu import Asdu, Cause, TypeId, capacity
from converter.iec.files.messages import (
    TRANSPARENT,
    Acknowledgement,
    Address,
    Call,
    Calling,
    Entry,
    FileReady,
    Message,
    decode_message,
    encode_message,
    make_asdu,
    segment_size,
)
from converter.iec.files.transfer import Receiver, Sender
from converter.iec.files.waiting import MAX_FILE_AGE, WaitingFile, WaitingFiles
from converter.iec.station.channel import MAX_WAITING_NOTICES, Channel, Session
from converter.iec.station.outstation import Outstation
from converter.iec.timetag import encode_time
from converter.lines.clock import Alarm, Clock

TRANSFER_TIMEOUT = 60.0  # without a step by either side
_WHOLE_STATION = 0  # the object address of a directory call for all files of the common address

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class Upload:
    session: Session
    address: Address
    data: bytes = field(repr=False)
    originator: int
    test: bool  # one of its ASDUs had the test bit


class Inbox(Protocol):
    """Whoever the uploads are for."""

    def objection(self, upload: Upload) -> str | None:
        """Why the file is to be refused, if it is. It goes to the log, so it must not quote the file."""

    def accept(self, upload: Upload) -> None:
        """The acknowledgement is on its way already, so a file offered now is announced behind it."""

    def forget(self, session: Session) -> None:
        """The peer has gone."""


@dataclass(slots=True, eq=False)
class _Transfer:
    session: Session
    address: Address
    side: Receiver | Sender
    asked: Asdu  # the centre's latest, whose originator and test bit we echo
    file: WaitingFile | None = None  # of a download
    test: bool = False
    alarm: Alarm = field(init=False)

    @property
    def key(self) -> "_Key":
        return self.session, self.address, type(self.side)


_Key = tuple[Session, Address, type[Receiver | Sender]]


class Files:
    """Attaches itself to the outstation. Uploads go to `inboxes`; files wait there and at `outboxes`."""

    def __init__(
        self,
        outstation: Outstation,
        clock: Clock,
        inbox: Inbox,
        inboxes: Collection[Address],
        outboxes: Collection[Address],
    ) -> None:
        self._outstation = outstation
        self._clock = clock
        self._inbox = inbox
        self._waiting: dict[Channel, WaitingFiles] = {}
        self._transfers: dict[_Key, _Transfer] = {}
        self.change(inboxes, outboxes)

    def change(
        self, inboxes: Collection[Address], outboxes: Collection[Address], ended: Collection[Address] = ()
    ) -> None:
        """Serve these addresses from now on. The transfers and files at the `ended` ones are dropped."""
        self._inboxes = frozenset(inboxes)
        self._addresses = self._inboxes | frozenset(outboxes)
        for transfer in [transfer for transfer in self._transfers.values() if transfer.address in ended]:
            self._send(transfer, transfer.side.give_up("the sheet has changed"))
        channels = self._channels()
        self._waiting = {channel: files for channel, files in self._waiting.items() if channel in channels}
        for files, address in product(self._waiting.values(), ended):
            files.clear(address)
        common_addresses = {address.common_address for address in self._addresses}
        self._outstation.attach_files(self if common_addresses else None, common_addresses)

    def answer(self, upload: Upload, data: bytes) -> None:
        """Offer a file to the channel that the upload came from, and to no other."""
        self._offer(upload.session.channel, upload.address, data, upload.originator, asked_for=True)

    def publish(self, address: Address, data: bytes) -> None:
        """Offer a file to every channel."""
        for channel in self._channels():
            self._offer(channel, address, data, 0, asked_for=False)

    # For the outstation.

    def opened(self, session: Session) -> None:
        files = sorted(self._files(session.channel).all(), key=lambda file: not file.asked_for)
        for file in files[:MAX_WAITING_NOTICES]:
            session.follow(partial(_announcement, file, session.channel))

    def closed(self, session: Session) -> None:
        for transfer in [transfer for transfer in self._transfers.values() if transfer.session is session]:
            self._release(transfer)
        self._inbox.forget(session)

    def receive(self, session: Session, asdu: Asdu) -> None:
        ioa, element = asdu.objects(session.channel.widths)[0]
        address = Address(asdu.common_address, ioa)
        name, message = decode_message(asdu.type_id, element)
        if cause := self._refusal(asdu, address):
            session.reply(asdu.mirror(cause, negative=True))
        elif asdu.negative:
            # Never answered, or two stations could mirror one ASDU to each other for ever.
            if transfer := self._transfer_for(session, address, message):
                transfer.side.failure = "the control centre refused a step"
                self._release(transfer)
        elif asdu.cause == Cause.REQUEST:
            self._list_files(session, asdu, address)
        elif asdu.count != 1 or not self._step(session, asdu, address, name, message):
            session.reply(asdu.mirror(asdu.cause, negative=True))

    def _channels(self) -> list[Channel]:
        return [*self._outstation.channels, *self._outstation.file_channels]

    def _refusal(self, asdu: Asdu, address: Address) -> Cause | None:
        if asdu.type_id == TypeId.DIRECTORY:
            return Cause.UNKNOWN_TYPE
        is_directory_call = asdu.type_id == TypeId.FILE_CALL and asdu.cause == Cause.REQUEST
        if asdu.cause != Cause.FILE_TRANSFER and not is_directory_call:
            return Cause.UNKNOWN_CAUSE
        if is_directory_call and address.ioa == _WHOLE_STATION:
            return None
        known = self._inboxes if asdu.type_id == TypeId.FILE_READY else self._addresses
        return None if address in known else Cause.UNKNOWN_OBJECT_ADDRESS

    def _transfer_for(self, session: Session, address: Address, message: Message) -> _Transfer | None:
        side = Sender if isinstance(message, Call | Acknowledgement) else Receiver
        return self._transfers.get((session, address, side))

    def _step(self, session: Session, asdu: Asdu, address: Address, name: int, message: Message) -> bool:
        """False for a message that is out of place."""
        if name != TRANSPARENT:
            return False
        if isinstance(message, FileReady):
            receiver = Receiver(lambda data: self._inbox.objection(_upload(upload, data)))
            upload = self._begin(_Transfer(session, address, receiver, asdu, test=asdu.test))
            self._send(upload, receiver.start(message))
            return True
        if isinstance(message, Call) and message.calling == Calling.SELECT_FILE:
            channel = session.channel
            file = self._files(channel).oldest(address)
            if file is not None:
                sender = Sender(file.data, segment_size(channel.widths, channel.max_asdu))
                self._send(self._begin(_Transfer(session, address, sender, asdu, file)), sender.start())
            return file is not None
        transfer = self._transfer_for(session, address, message)
        if transfer is None:
            return False
        transfer.asked = asdu
        transfer.test |= asdu.test
        messages = transfer.side.handle(message)
        if messages is not None:
            self._send(transfer, messages)
        return messages is not None

    def _begin(self, transfer: _Transfer) -> _Transfer:
        if earlier := self._transfers.get(transfer.key):
            self._release(earlier)
        transfer.alarm = Alarm(self._clock, lambda: self._time_out(transfer))
        self._transfers[transfer.key] = transfer
        return transfer

    def _send(self, transfer: _Transfer, messages: list[Message]) -> None:
        side, session = transfer.side, transfer.session
        if len(messages) > 1:
            session.stream(self._paced(transfer, messages))
        elif messages:
            session.reply(_wrap(transfer, messages[0]))
        if not (side.done or side.failure):
            self._keep_alive(transfer)
            return
        self._release(transfer)
        if side.done and transfer.file is not None:
            self._files(session.channel).remove(transfer.file)
        elif side.done and isinstance(side, Receiver):
            self._inbox.accept(_upload(transfer, side.data))

    def _paced(self, transfer: _Transfer, messages: Iterable[Message]) -> Iterator[Asdu]:
        """On a slow link a section takes long, so each segment that leaves counts as a step."""
        for message in messages:
            if self._transfers.get(transfer.key) is not transfer:
                return
            self._keep_alive(transfer)
            yield _wrap(transfer, message)

    def _keep_alive(self, transfer: _Transfer) -> None:
        transfer.alarm.set(self._clock.time() + TRANSFER_TIMEOUT)

    def _time_out(self, transfer: _Transfer) -> None:
        self._send(transfer, transfer.side.give_up(f"it stalled for {TRANSFER_TIMEOUT:g} s"))

    def _release(self, transfer: _Transfer) -> None:
        transfer.alarm.set(None)
        del self._transfers[transfer.key]
        if failure := transfer.side.failure:
            what = "download" if transfer.file else "upload"
            log.warning(
                "%s: %s at %s failed: %s", transfer.session.peer.name, what, transfer.address, failure
            )

    def _files(self, channel: Channel) -> WaitingFiles:
        if channel not in self._waiting:
            self._waiting[channel] = WaitingFiles(channel.name, self._clock)
        return self._waiting[channel]

    def _offer(
        self, channel: Channel, address: Address, data: bytes, originator: int, asked_for: bool
    ) -> None:
        station = self._outstation
        time = encode_time(station.now(), station.zone, valid=station.time_is_valid)
        file = WaitingFile(address, data, time, originator, self._clock.time() + MAX_FILE_AGE, asked_for)
        self._files(channel).add(file)
        channel.notify(_announcement(file, channel))

    def _list_files(self, session: Session, call: Asdu, address: Address) -> None:
        channel = session.channel
        files = [
            file
            for file in self._files(channel).all()
            if file.address.common_address == address.common_address
            and address.ioa in (file.address.ioa, _WHOLE_STATION)
        ]
        if not files:
            session.reply(call.mirror(call.cause, negative=True))
        active = {transfer.file for transfer in self._transfers.values()}
        entries = [Entry(len(file.data), file.time, file is files[-1], file in active) for file in files]
        objects = [(f.address.ioa, encode_message(e)[1]) for f, e in zip(files, entries, strict=True)]
        room = capacity(TypeId.DIRECTORY, channel.widths, channel.max_asdu)
        for at in range(0, len(objects), room):
            part = Asdu.build(TypeId.DIRECTORY, call.cause, 0, objects[at : at + room], channel.widths)
            session.reply(call.answer(part.type_id, part.cause, part.body, part.count))


def _upload(transfer: _Transfer, data: bytes) -> Upload:
    return Upload(transfer.session, transfer.address, data, transfer.asked.originator, transfer.test)


def _wrap(transfer: _Transfer, message: Message) -> Asdu:
    asdu = make_asdu(transfer.address, message, transfer.session.channel.widths)
    return transfer.asked.answer(asdu.type_id, asdu.cause, asdu.body)


def _announcement(file: WaitingFile, channel: Channel) -> Asdu:
    asdu = make_asdu(file.address, Entry(len(file.data), file.time), channel.widths)
    return replace(asdu, cause=Cause.SPONTANEOUS, originator=file.originator)
