import pytest
import trustme

from converter.iec.settings import TlsSettings


@pytest.fixture
def pki(tmp_path):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    settings = TlsSettings(tmp_path / "station.pem", tmp_path / "station.key", tmp_path / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(settings.certificate)
    issued.private_key_pem.write_to_path(settings.key)
    authority.cert_pem.write_to_path(settings.client_ca)
    return authority, settings
