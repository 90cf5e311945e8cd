"""`dlns worker`: lend this machine to runs on a NATS server."""

from typing import Annotated

from dlns_async.cli.connecting import CLUSTER, Login
from dlns_async.cli.groups import option
from dlns_async.files.console import say
from dlns_async.options.server import require_client
from dlns_async.run.interrupts import run_interruptibly

Url = Annotated[str, option(CLUSTER, "--server", "URL", "As in nats://HOST:4222 or tls://HOST.")]
Allow = Annotated[
    list[str] | None,
    option(CLUSTER, "--allow", "MODULE:NAME", "A plug-in that runs may use here. Repeatable."),
]


def worker(*, server: Url, allow: Allow = None, login: Login) -> None:
    """Run agents for `dlns solve --server`, one run after another, until Ctrl-C."""
    address = login.at(server)
    assert address
    require_client()
    from dlns_async.cluster.serving import serve

    run_interruptibly(serve(address, allow or (), lambda news: say(news, err=True)))
