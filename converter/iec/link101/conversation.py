"""The outstation's session, as a link with one ASDU under way needs it."""

from collections.abc import Callable

from converter.iec.station.channel import Channel, Session


class Conversation:
    """A serial line has no connections, so the link says when a peer has come and when it has gone."""

    def __init__(self, channel: Channel, peer_name: str, wake: Callable[[], object]) -> None:
        self.unconfirmed = False  # an ASDU was taken and awaits the link's acknowledgement
        self.commanded = False  # the peer has sent an ASDU
        self._channel = channel
        self._peer_name = peer_name
        self._wake = wake
        self._session: Session | None = None

    def begin(self) -> Session:
        """Open a session unless there is one."""
        if self._session is None:
            self._session = self._channel.open(self._peer_name, self._wake)
        return self._session

    def end(self) -> None:
        """Unconfirmed events go back to the front. Confirmations, selects and access codes are dropped."""
        session, self._session = self._session, None
        self.unconfirmed = self.commanded = False
        if session is not None:
            session.close(announce_again=True)

    @property
    def has_class_1(self) -> bool:
        return self._session is not None and self._session.waiting(class_1_only=True)

    @property
    def announcing(self) -> bool:
        """An end of initialisation is the next thing to go."""
        return bool(self._channel.announcements)

    @property
    def congested(self) -> bool:
        return self._session is not None and self._session.congested

    def receive(self, asdu: bytes) -> bool:
        self.commanded = True
        return self.begin().receive(asdu)

    def take(self, class_1_only: bool = False) -> bytes | None:
        asdu = self.begin().take(class_1_only=class_1_only)
        self.unconfirmed = asdu is not None
        return asdu

    def confirm(self) -> None:
        if self.unconfirmed:
            self.unconfirmed = False
            self.begin().acknowledge(1)
