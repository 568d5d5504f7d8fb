"""One authority, with a certificate for the gateway and one for all its clients."""

import ssl
from pathlib import Path

import trustme


class Certificates:
    def __init__(self, directory: Path) -> None:
        authority = trustme.CA()
        ca, server, client = (str(directory / f"{name}.pem") for name in ("ca", "server", "client"))
        authority.cert_pem.write_to_path(ca)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(server)
        authority.issue_cert("centre.example").private_key_and_cert_chain_pem.write_to_path(client)
        self.keys = {"certificate": server, "key": server, "client_ca": ca}
        self.options = ["--tls-ca", ca, "--tls-certificate", client]
        self.context = ssl.create_default_context(cafile=ca)
        self.context.load_cert_chain(client)
