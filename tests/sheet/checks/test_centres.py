import pytest

from tests.sheet.samples import iec101, iec104, load, only_problem, sheet

TLS = "certificate: file.pem, key: file.pem, client_ca: file.pem"


def test_the_keys_reach_the_settings(tmp_path):
    (tmp_path / "file.pem").write_text("pem")
    group = "groups: [{name: one, allow: 10.0.0.1, client_names: [a.example, Leitstelle]}]"
    text = iec104(f"{group}, tls: {{{TLS}, crl: file.pem, client_names: b, ciphers: 'ECDHE+AESGCM:!AES128'}}")
    text += iec101("mode: balanced, centre_link_address: 0, max_frame_length: 100")
    text += "\noutstation: {counter_mode: c, clock: control_centre, clock_sync_timeout: 25h}"
    loaded = load(text, tmp_path / "sheet.yaml")
    tls, link, station = loaded.iec104.tls, loaded.iec101, loaded.outstation
    assert (tls.crl, tls.client_names, tls.ciphers) == (tmp_path / "file.pem", ("b",), "ECDHE+AESGCM:!AES128")
    assert loaded.iec104.groups[0].client_names == ("a.example", "Leitstelle")
    assert (link.centre_link_address, link.max_frame_length) == (0, 100)
    assert (station.counter_mode, station.clock_sync_timeout) == ("C", 90_000)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (iec104("groups: [{name: one, allow: 10.0.0.1, client_names: a}]"), "add 'tls'"),
        (iec104(f"tls: {{{TLS}, ciphers: ROT13}}"), "selects no TLS 1.2 cipher suite"),
        (sheet(iec=iec101("centre_link_address: 0")), "only on a balanced link"),
        (sheet(iec=iec101("mode: balanced, link_address_size: 0, centre_link_address: 2")), "link addresses"),
        (sheet(iec=iec101("mode: balanced, centre_link_address: 255")), "does not fit one octet"),
        (sheet(top="outstation: {clock_sync_timeout: 1h}"), "only 'clock: control_centre'"),
    ],
)
def test_a_key_that_cannot_work_is_refused(tmp_path, text, complaint):
    (tmp_path / "file.pem").write_text("pem")
    assert complaint in str(only_problem(text, path=tmp_path / "sheet.yaml"))
