"""Checks of the links to control centres."""

from converter.lines.access import Network
from converter.sheet.build import tls_files
from converter.sheet.fields import Fields
from converter.sheet.keys.scalars import spell_duration
from converter.sheet.references import AbsentError, References

MAX_NETWORKS = 1000  # in all redundancy groups together


def check_centres(top: Fields, references: References) -> None:
    if top.lacks("iec104", "iec101"):
        top.error("", "the sheet serves no control centre; add 'iec104' or 'iec101'")
    if top["iec104"]:
        _check_iec104(top["iec104"], references)
        groups = top["iec104"].each("groups")
        if groups and top.lacks("iec101") and all(group["tunnel_only"] for group in groups):
            groups[-1].warn("tunnel_only", "no control centre gets the points; add a group without this key")
    if top["iec101"]:
        _check_iec101(top["iec101"])
    station = top["outstation"]
    if station and station["clock_sync_timeout"] and station["clock"] in ("system", "synchronised"):
        station.error(
            "clock_sync_timeout",
            "only 'clock: control_centre' follows clock syncs; set that, or remove this key",
        )


def _check_iec104(server: Fields, references: References) -> None:
    t1, t2, k, w = (server[name] for name in ("t1", "t2", "k", "w"))
    if t1 and t2 and t2 >= t1:
        server.error(
            "t1" if server.lacks("t2") else "t2",
            f"t2 ({spell_duration(t2)}) must be below t1 ({spell_duration(t1)}); set a shorter t2",
        )
    if k and w and w > k:
        server.error(
            "k" if server.lacks("w") else "w", f"w ({w}) must not be above k ({k}); set w to about 2/3 of k"
        )
    if server["allow"] and server["groups"]:
        server.error("allow", "'groups' stands in place of this 'allow'; move its addresses into a group")
    _check_groups(server.each("groups"))
    for group in server.each("groups"):
        if group["client_names"] and server.lacks("tls"):
            group.error("client_names", "these are names in certificates; add 'tls', or remove them")
    if tls := server["tls"]:
        _check_ciphers(tls)
        for name, path in tls_files(tls).items():
            try:
                references.read(path)
            except AbsentError as error:
                tls.report(references.severity_of_absence, name, str(error))


def _check_ciphers(tls: Fields) -> None:
    if not tls["ciphers"]:
        return
    import ssl  # slow to load, and few sheets need it

    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).set_ciphers(tls["ciphers"])
    except (ssl.SSLError, ValueError):
        tls.error("ciphers", "this selects no TLS 1.2 cipher suite; see 'openssl ciphers -s -tls1_2'")


def _check_groups(groups: list[Fields]) -> None:
    names: dict[str, Fields] = {}
    earlier: list[tuple[Network, Fields]] = []
    for group in groups:
        if group["name"] and (first := names.setdefault(group["name"].lower(), group)) is not group:
            group.error("name", f"the group in line {first.place()[0]} has this name too; give each its own")
        networks = group["allow"] or ()
        if len(earlier) + len(networks) > MAX_NETWORKS:
            group.error(
                "allow", f"the groups list more than {MAX_NETWORKS} addresses; join them into networks"
            )
            return
        for network in networks:
            if hiding := next((other for wide, other in earlier if _is_within(network, wide)), None):
                group.error(
                    "allow",
                    f"{network} would never join this group, as the group in line {hiding.place()[0]} "
                    "takes it first; list it once, or put the narrower group first",
                )
        earlier += [(network, group) for network in networks]


def _is_within(network: Network, other: Network) -> bool:
    return network.prefixlen >= other.prefixlen and network.network_address in other


def _check_iec101(link: Fields) -> None:
    size = link["link_address_size"]
    if size == 0 and link["mode"] == "unbalanced":
        link.error("link_address_size", "an unbalanced link needs a link address; use 1 or 2 octets")
    for key in ("link_address", "centre_link_address"):
        if size == 1 and link[key] and link[key] >= 255:
            link.error(
                key,
                f"link address {link[key]} does not fit one octet, where 255 is the broadcast; "
                "take a lower one, or set 'link_address_size: 2'",
            )
    if link["centre_link_address"] is not None and (link["mode"] == "unbalanced" or size == 0):
        link.error(
            "centre_link_address",
            "a control centre has an address only on a balanced link with link addresses; remove this key",
        )
