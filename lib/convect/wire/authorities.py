"""The authorities that a wss:// client trusts, which are those of downloads."""
from __future__ import annotations

import contextlib
import os
import ssl

# Python names this flag only from 3.10.
_PARTIAL_CHAIN = 0x80000
_SYSTEM_BUNDLES = ("/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem",
                   "/etc/ssl/cert.pem")


def trusting_context() -> ssl.SSLContext:
    # Not create_default_context, which from Python 3.13 refuses authorities that other clients accept.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_flags |= _PARTIAL_CHAIN
    # This reads SSL_CERT_FILE and SSL_CERT_DIR, but in place of the host's store.
    context.load_default_certs()
    hosts = _SYSTEM_BUNDLES if os.environ.get("SSL_CERT_FILE") or not context.get_ca_certs() else ()
    for path in filter(None, (*hosts, os.environ.get("NODE_EXTRA_CA_CERTS"))):
        with contextlib.suppress(OSError):
            context.load_verify_locations(path)
    return context
