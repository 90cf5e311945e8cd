"""The options that say where the agents run, and how to log in there."""

from dataclasses import asdict, dataclass
from typing import Annotated

from dlns_async.cli.groups import option
from dlns_async.errors import InputError
from dlns_async.options.server import TOKEN_VARIABLE, Server

CLUSTER = "Processes and machines"

Workers = Annotated[
    int | None, option(CLUSTER, "--workers", "N", "Spread the agents over this many processes.")
]
ServerUrl = Annotated[
    str | None,
    option(CLUSTER, "--server", "URL", "Use the `dlns worker`s that wait at this NATS server."),
]
Token = Annotated[
    str | None,
    option(
        CLUSTER, "--token", "TEXT", f"Better in ${TOKEN_VARIABLE}, which no process list shows."
    ),
]
Creds = Annotated[
    str | None,
    option(CLUSTER, "--creds", "FILE", "A credentials file: an NKey seed, or with a JWT."),
]
TlsCa = Annotated[str | None, option(CLUSTER, "--tls-ca", "FILE", "Who signed the server's key.")]
TlsCert = Annotated[str | None, option(CLUSTER, "--tls-cert", "FILE", "A client certificate.")]
TlsKey = Annotated[str | None, option(CLUSTER, "--tls-key", "FILE", "That certificate's key.")]


@dataclass(frozen=True)
class Login:
    token: Token = None
    creds: Creds = None
    tls_ca: TlsCa = None
    tls_cert: TlsCert = None
    tls_key: TlsKey = None

    def at(self, url: str | None) -> Server | None:
        if url is not None:
            return Server(url, **asdict(self))
        if any(asdict(self).values()):
            raise InputError("--token, --creds and the --tls options go with --server")
        return None
