"""Who gets into which redundancy group under one sheet."""

from dataclasses import dataclass

from converter.iec.link104.server_tls import Identity, ServerTls
from converter.iec.settings import GroupSettings, Iec104Settings
from converter.lines.access import is_listed
from converter.lines.settings import Endpoint


@dataclass(frozen=True, slots=True)
class Caller:
    local: Endpoint
    peer: Endpoint
    group: GroupSettings  # the one that it was let into
    identity: Identity | None  # None without TLS


class Admission:
    """Reads the TLS files, and raises TlsError."""

    def __init__(self, settings: Iec104Settings) -> None:
        self.tls = ServerTls(settings.tls) if settings.tls else None
        self._groups = settings.groups

    def group_of(self, peer: Endpoint) -> GroupSettings | None:
        return next((group for group in self._groups if is_listed(peer.host, group.allow)), None)

    def objection(self, caller: Caller) -> str | None:
        """The caller may have come in under an earlier sheet."""
        group = self.group_of(caller.peer)
        if group is None:
            return "no `allow` lists it"
        if group.name != caller.group.name:
            return f"it now belongs to the group {group.name}"
        if group.tunnel_only != caller.group.tunnel_only:
            return "its group's `tunnel_only` has changed"
        if self.tls is not None and caller.identity is not None:
            return self.tls.objection(caller.identity, group.client_names)
        return "TLS was switched on or off" if self.tls or caller.identity else None
