"""TLS on real sockets, with certificates that trustme and cryptography made."""

import asyncio
import socket
import ssl
from asyncio import to_thread
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from hypothesis import given
from hypothesis import strategies as st

from converter.iec.link104 import server as server_module
from converter.iec.link104.certificates import FormatError, read_certificate, read_revocation_lists
from converter.iec.link104.server import ListenError
from converter.iec.link104.server_tls import MAX_RENEGOTIATIONS
from tests.iec.link104.serving import answers, client_context, frames_until_closed, group, interrogate, serve
from tests.support.peers import require_program
from tests.support.raw104 import STARTDT_ACT, STARTDT_CON, TESTFR_ACT, TESTFR_CON, Raw104
from tests.support.waiting import until


def revocation_list(authority, *revoked, days=30, form=serialization.Encoding.PEM):
    now = datetime.now(UTC)
    builder = x509.CertificateRevocationListBuilder(
        x509.load_pem_x509_certificate(authority.cert_pem.bytes()).subject,
        now - timedelta(days=100),
        now + timedelta(days=days),
    ).add_extension(x509.CRLNumber(1), False)
    for identity in revoked:
        serial = x509.load_pem_x509_certificate(identity.cert_chain_pems[0].bytes()).serial_number
        builder = builder.add_revoked_certificate(x509.RevokedCertificateBuilder(serial, now).build())
    key = serialization.load_pem_private_key(authority.private_key_pem.bytes(), None)
    return builder.sign(key, hashes.SHA256()).public_bytes(form)


async def gets_in(served, authority, identity, **options):
    def visit():
        with (
            suppress(OSError),
            Raw104(served.port, tls=client_context(authority, identity), **options) as client,
        ):
            return answers(client)
        return False

    return await to_thread(visit)


async def test_tls_serves_only_listed_clients_with_a_valid_certificate(tmp_path, pki, caplog):
    authority, settings = pki
    good = client_context(authority, authority.issue_cert("centre.test"))
    expired = authority.issue_cert("centre.test", not_after=datetime(2020, 1, 1, tzinfo=UTC))
    async with serve(tmp_path, tls=settings) as served:
        for identity in (None, trustme.CA().issue_cert("centre.test"), expired):
            assert (
                await to_thread(frames_until_closed, served.port, tls=client_context(authority, identity))
                == []
            )
        assert await to_thread(frames_until_closed, served.port, tls=good, source="127.0.0.2") == []
        assert STARTDT_CON not in await to_thread(frames_until_closed, served.port)
        assert (await to_thread(interrogate, served.port, tls=good))[-1][2] == 10
        await until(lambda: not served.server.connections())
    assert "certificate has expired" in caplog.text
    assert "did not return a certificate" in caplog.text
    assert not [record for record in caplog.records if record.name == "asyncio"]


async def test_stalled_handshakes_are_bounded_and_take_no_slot(tmp_path, pki):
    authority, settings = pki
    good = client_context(authority, authority.issue_cert("centre.test"))
    async with serve(tmp_path, tls=settings, max_connections=1) as served:
        with ExitStack() as stack:
            stalled = [stack.enter_context(Raw104(served.port)) for _ in range(server_module.MAX_HANDSHAKES)]
            assert (await to_thread(interrogate, served.port, tls=good))[-1][2] == 10
            assert await to_thread(stalled[0].rest) == []


async def test_a_handshake_times_out(tmp_path, pki, monkeypatch, caplog):
    monkeypatch.setattr(server_module, "HANDSHAKE_TIMEOUT", 0.05)
    async with serve(tmp_path, tls=pki[1]) as served:
        with Raw104(served.port) as client:
            assert await to_thread(client.rest) == []
        await until(lambda: "handshake" in caplog.text)


async def test_unusable_tls_files_are_named(tmp_path, pki):
    authority, good = pki
    rubbish, other, locked = tmp_path / "rubbish", tmp_path / "other.key", tmp_path / "locked.key"
    rubbish.write_text("hello")
    authority.issue_cert("other.test").private_key_pem.write_to_path(other)
    key = serialization.load_pem_private_key(good.key.read_bytes(), None)
    encryption = serialization.BestAvailableEncryption(b"password")
    locked.write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
    )
    for change, complaint in [
        ({"key": tmp_path / "absent"}, "cannot read the TLS key .*absent: No such file"),
        ({"certificate": rubbish}, "rubbish.*must be PEM"),
        ({"key": other}, "does not belong to the certificate"),
        ({"key": locked}, "protected by a password"),
        ({"client_ca": rubbish}, "rubbish holds no certificate"),
        ({"crl": rubbish}, "revocation list .*rubbish: it is cut short, or neither PEM nor DER"),
        ({"crl": good.client_ca}, "revocation list .*ca.pem"),
        ({"ciphers": "ROT13"}, "selects no TLS 1.2 cipher suite"),
    ]:
        with pytest.raises(ListenError, match=complaint):
            async with serve(tmp_path, tls=replace(good, **change)):
                pass


async def test_an_issuing_authority_admits_its_clients_and_not_its_siblings(tmp_path, pki, caplog):
    root, settings = pki
    issuing, sibling = root.create_child_ca(), root.create_child_ca()
    issuing.cert_pem.write_to_path(settings.client_ca)
    async with serve(tmp_path, tls=settings) as served:
        verdicts = [await gets_in(served, root, one.issue_cert("c.test")) for one in (issuing, sibling, root)]
        assert verdicts == [True, False, False]
        root.cert_pem.write_to_path(settings.client_ca, append=True)
        (await served.server.prepare(served.settings)).commit()
    assert "holds an authority and the one above it" in caplog.text


async def test_each_group_admits_its_own_names(tmp_path, pki, caplog):
    authority, settings = pki
    groups = (
        replace(group("own", "127.0.0.2"), client_names=("Leitstelle Süd",)),
        group("rest", "127.0.0.1"),
    )
    south = authority.issue_cert("other.test", common_name="Leitstelle Süd")
    north = authority.issue_cert("a.test", "north.test")
    async with serve(tmp_path, groups=groups, tls=replace(settings, client_names=("NORTH.test",))) as served:
        verdicts = [
            await gets_in(served, authority, identity, source=source)
            for source in ("127.0.0.2", "127.0.0.1")
            for identity in (south, north)
        ]
    assert verdicts == [True, False, False, True]
    assert "lists none of its certificate's names: ['a.test', 'north.test']" in caplog.text


@pytest.mark.parametrize(
    ("days", "form"), [(30, serialization.Encoding.PEM), (-30, serialization.Encoding.DER)]
)
async def test_a_revocation_list_stays_in_force_when_it_is_overdue(tmp_path, pki, caplog, days, form):
    authority, settings = pki
    good, revoked = authority.issue_cert("good.test"), authority.issue_cert("revoked.test")
    unlisted = authority.create_child_ca().issue_cert("unlisted.test")
    (tmp_path / "crl").write_bytes(revocation_list(authority, revoked, days=days, form=form))
    async with serve(tmp_path, tls=replace(settings, crl=tmp_path / "crl")) as served:
        verdicts = [await gets_in(served, authority, one) for one in (good, revoked, unlisted)]
    assert verdicts == [True, False, False]
    assert "is revoked" in caplog.text
    assert "no list from the issuer" in caplog.text
    assert ("due for renewal" in caplog.text) == (days < 0)


@pytest.mark.parametrize("change", ["revocation", "names", "authority"])
async def test_a_reload_closes_only_the_clients_that_the_new_files_shut_out(tmp_path, pki, change):
    authority, settings = pki
    second = trustme.CA()
    second.cert_pem.write_to_path(settings.client_ca, append=True)
    identities = authority.issue_cert("stays.test"), second.issue_cert("goes.test")
    async with serve(tmp_path, tls=settings) as served:
        with ExitStack() as stack:
            stays, goes = [
                stack.enter_context(await to_thread(Raw104, served.port, tls=client_context(authority, one)))
                for one in identities
            ]
            await until(lambda: len(served.server.connections()) == 2)
            if change == "revocation":
                (tmp_path / "crl").write_bytes(
                    revocation_list(authority) + revocation_list(second, identities[1])
                )
                settings = replace(settings, crl=tmp_path / "crl")
            elif change == "names":
                settings = replace(settings, client_names=("stays.test",))
            else:
                authority.cert_pem.write_to_path(settings.client_ca)
            (await served.server.prepare(replace(served.settings, tls=settings))).commit()
            assert await to_thread(goes.rest) == []
            assert await to_thread(answers, stays)
        assert [await gets_in(served, authority, one) for one in identities] == [True, False]


async def test_the_cipher_list_binds_tls_1_2(tmp_path, pki):
    def cipher(offer):
        context = client_context(authority, authority.issue_cert("centre.test"))
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers(offer)
        with Raw104(served.port, tls=context) as client:
            return client.socket.cipher()[0]

    authority, settings = pki
    async with serve(tmp_path, tls=replace(settings, ciphers="ECDHE-ECDSA-AES128-GCM-SHA256")) as served:
        assert await to_thread(cipher, "ALL") == "ECDHE-ECDSA-AES128-GCM-SHA256"
        with pytest.raises(OSError):
            await to_thread(cipher, "AES256")


async def test_each_frame_has_a_record_of_its_own(tmp_path, pki):
    def records():
        context = client_context(authority, authority.issue_cert("centre.test"))
        with context.wrap_socket(
            socket.create_connection(("127.0.0.1", served.port), 30), server_hostname="127.0.0.1"
        ) as tls:
            tls.sendall(STARTDT_ACT + TESTFR_ACT)
            return [tls.recv(4096) for _ in range(4)]  # one read never goes beyond a record

    authority, settings = pki
    async with serve(tmp_path, tls=settings) as served:
        assert [len(record) for record in await to_thread(records)] == [6, 6, 16, 16]


async def test_openssl_may_renegotiate_but_not_without_end(tmp_path, pki, caplog, monkeypatch):
    monkeypatch.setattr("converter.iec.link104.server_tls.RENEGOTIATION_WINDOW", 1000)
    authority, settings = pki
    authority.issue_cert("centre.test").private_key_and_cert_chain_pem.write_to_path(tmp_path / "centre")
    async with serve(tmp_path, tls=settings) as served:
        client = await asyncio.create_subprocess_exec(
            *(require_program("openssl"), "s_client", "-tls1_2", "-brief", "-cert", tmp_path / "centre"),
            *("-noservername", "-connect", f"127.0.0.1:{served.port}"),
            **dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE),
        )
        try:
            for _ in range(MAX_RENEGOTIATIONS):
                client.stdin.write(b"R\n")
                await client.stderr.readuntil(b"RENEGOTIATING")
                client.stdin.write(TESTFR_ACT)
                assert await client.stdout.readexactly(6) == TESTFR_CON
            client.stdin.write(b"R\n")
            await client.wait()
        finally:
            with suppress(ProcessLookupError):
                client.kill()
            await client.communicate()
    assert "renegotiates TLS more than 10 times" in caplog.text


_AUTHORITY = trustme.CA()
_SAMPLES = [
    revocation_list(_AUTHORITY, _AUTHORITY.issue_cert("a.test"), form=serialization.Encoding.DER),
    ssl.PEM_cert_to_DER_cert(_AUTHORITY.cert_pem.bytes().decode()),
]


@given(st.sampled_from([0, 1]), st.integers(0, 200), st.binary(max_size=3), st.integers(0, 3))
def test_damaged_octets_give_a_result_or_a_format_error(sample, at, noise, cut):
    data = _SAMPLES[sample][:at] + noise + _SAMPLES[sample][at + cut :]
    with suppress(FormatError):
        assert len(read_revocation_lists(data)) == 1
    with suppress(FormatError):
        assert read_certificate(data).octets == data
