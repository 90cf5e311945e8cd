"""Logging in to the user's own server, and the true cause when that fails."""

import asyncio
import base64
import json
import os
import re
import shutil
import ssl
import subprocess
import sys
import warnings
from contextlib import asynccontextmanager, closing, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import nkeys
import pytest

from dlns_async import InputError, RunError, generate, solve, solve_async
from dlns_async.cluster import Server, connection, processes
from dlns_async.cluster.processes import server_program
from support import run_cli

GRID = generate("grid", 4, domain=3)
BRIEF = {"algo": "dsa", "iterations": 3}


def test_a_wrong_token_is_a_clear_error_that_does_not_repeat_it(start_server, capsys, grid_file):
    url, _ = start_server("--auth", "right")
    for command in (["solve", grid_file], ["worker"]):
        for login in ([url, "--token", "hunter2"], [url.replace("//", "//hunter2@")], [url]):
            code, output, errors = run_cli(capsys, *command, "--server", *login)
            assert (code, output) == (2, "")
            assert f"server at {url} refused the credentials" in errors and "hunter2" not in errors


def test_a_server_that_is_down_is_a_clear_error(start_server, capsys, grid_file):
    url, process = start_server()
    process.kill()
    process.wait()
    for command in (["solve", grid_file], ["worker"]):
        code, _, errors = run_cli(capsys, *command, "--server", url)
        assert code == 1
        assert (
            errors == f"error: cannot connect to the NATS server at {url}: nothing listens there\n"
        )


async def test_the_token_may_come_from_the_environment(start_server, staff, monkeypatch):
    url, _ = start_server("--auth", "right")
    monkeypatch.setenv("DLNS_TOKEN", "right")
    staff(url, count=1)
    assert (await solve_async(GRID, server=url, workers=1, **BRIEF)).iterations == 3


async def test_a_user_and_password_may_stand_in_the_url(start_server, staff):
    url = start_server("--user", "ann", "--pass", "p@ss")[0].replace("//", "//ann:p%40ss@")
    staff(url, count=1)
    assert (await solve_async(GRID, server=url, workers=1, **BRIEF)).iterations == 3
    assert "ss" not in repr(Server(url))


async def test_a_wrong_or_missing_password_is_named(start_server):
    url, _ = start_server("--user", "ann", "--pass", "right")
    with pytest.raises(InputError, match="check the user name and the password") as caught:
        await solve_async(GRID, server=url.replace("//", "//ann:hunter2@"))
    assert "token" not in str(caught.value) and "hunter2" not in str(caught.value)
    with pytest.raises(InputError, match="none were given"):
        await solve_async(GRID, server=url)


@pytest.mark.parametrize(
    ("verb", "subject"),
    [("publish", "dlns.call"), ("subscribe", "_INBOX.>"), ("publish", "dlns.run.>")],
)
async def test_a_denied_subject_is_named(start_server, staff, verb, subject):
    limited = f'{{user: ann, password: a, permissions: {{{verb}: {{deny: "{subject}"}}}}}}'
    url, _ = start_server(
        config=f"authorization {{users: [{limited}, {{user: bob, password: b}}]}}"
    )
    staff(url.replace("//", "//bob:b@"), count=1)
    with pytest.raises(RunError, match=f'(?i)permissions violation .* "{subject.rstrip(">")}'):
        await solve_async(GRID, server=url.replace("//", "//ann:a@"), workers=1)


def new_key(role):
    return nkeys.from_seed(nkeys.encode_seed(os.urandom(32), role))


def signed_jwt(issuer, subject, kind, limits=None, **claims):
    def encoded(content):
        return base64.urlsafe_b64encode(content).rstrip(b"=")

    header = {"typ": "JWT", "alg": "ed25519-nkey"}
    claims |= {"iss": issuer.public_key.decode(), "sub": subject.public_key.decode()}
    claims["nats"] = {"type": kind, "version": 2, **(limits or {})}
    text = b".".join(encoded(json.dumps(part).encode()) for part in (header, claims))
    return (text + b"." + encoded(issuer.sign(text))).decode()


async def test_an_nkey_logs_in(start_server, staff, file):
    user, stranger = new_key(nkeys.PREFIX_BYTE_USER), new_key(nkeys.PREFIX_BYTE_USER)
    url, _ = start_server(config=f"authorization {{users: [{{nkey: {user.public_key.decode()}}}]}}")
    server = Server(url, creds=file("user.nk", user.seed + b"\n"))
    staff(server, count=1)
    assert (await solve_async(GRID, server=server, workers=1, **BRIEF)).iterations == 3
    with pytest.raises(InputError, match=r"knows no user with the NKey in .*other\.nk$"):
        await solve_async(GRID, server=Server(url, creds=file("other.nk", stranger.seed)))


async def test_a_jwt_logs_in(start_server, staff, file):
    roles = nkeys.PREFIX_BYTE_OPERATOR, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_USER
    operator, account, user = map(new_key, roles)
    unlimited = dict.fromkeys(("subs", "data", "payload"), -1)
    account_jwt = signed_jwt(operator, account, "account", {"limits": unlimited | {"conn": -1}})
    url, _ = start_server(
        config=f"operator: {signed_jwt(operator, operator, 'operator')}\nresolver: MEMORY\n"
        f"resolver_preload: {{{account.public_key.decode()}: {account_jwt}}}"
    )

    def login(name, **claims):
        lines = [
            "-----BEGIN NATS USER JWT-----",
            signed_jwt(account, user, "user", unlimited, **claims),
        ]
        lines += ["------END NATS USER JWT------", "", "-----BEGIN USER NKEY SEED-----"]
        lines += [user.seed.decode(), "------END USER NKEY SEED------"]
        return Server(url, creds=file(name, "\r\n".join(lines)))

    staff(server := login("user.creds"), count=1)
    assert (await solve_async(GRID, server=server, workers=1, **BRIEF)).iterations == 3
    with pytest.raises(InputError, match=r"JWT in .*old\.creds has expired"):
        await solve_async(GRID, server=login("old.creds", exp=1))


def test_a_bad_credentials_file_is_refused_and_not_repeated(start_server, capsys, file, tmp_path):
    url, _ = start_server()
    account = new_key(nkeys.PREFIX_BYTE_ACCOUNT).seed.decode()
    causes = {
        file("empty", ""): "holds no user's NKey seed",
        file("account.nk", account): "holds no user's NKey seed",
        file("mistyped.nk", "SU" + "7" * 56): "is damaged",
        tmp_path / "absent": "cannot read",
    }
    for path, cause in causes.items():
        code, _, errors = run_cli(capsys, "worker", "--server", url, "--creds", path)
        assert code == 2 and str(path) in errors and cause in errors and account not in errors


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """A CA without a key usage, and a certificate and key that it signed for 127.0.0.1."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl to make a certificate")
    folder = tmp_path_factory.mktemp("tls")
    make = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    for options in (
        "-subj /CN=ca -out ca.pem -keyout ca.key",
        "-subj /CN=test -out cert.pem -keyout key.pem -CA ca.pem -CAkey ca.key "
        "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    ):
        subprocess.run(f"{make} {options}".split(), cwd=folder, check=True, capture_output=True)
    return folder / "ca.pem", folder / "cert.pem", folder / "key.pem"


@pytest.fixture
def strictness(monkeypatch):
    """Set whether certificates are checked as from Python 3.13, on any Python."""
    create = ssl.create_default_context

    def set_to(strict):
        def create_so(**arguments):
            context = create(**arguments)
            context.verify_flags = ssl.VERIFY_X509_STRICT if strict else ssl.VERIFY_DEFAULT
            return context

        monkeypatch.setattr(ssl, "create_default_context", create_so)

    return set_to


@asynccontextmanager
async def tls_proxy(url, ca, cert, key):
    """It ends TLS in front of a plain server, so the handshake comes before the greeting."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=ca)
    context.load_cert_chain(cert, key)
    context.verify_mode = ssl.CERT_REQUIRED

    async def copy(reader, writer):
        with suppress(OSError), closing(writer):
            while data := await reader.read(1 << 16):
                writer.write(data)

    async def relay(reader, writer):
        behind = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        await asyncio.gather(copy(reader, behind[1]), copy(behind[0], writer))

    with closing(await asyncio.start_server(relay, "127.0.0.1", 0, ssl=context)) as proxy:
        yield f"nats://127.0.0.1:{proxy.sockets[0].getsockname()[1]}"


@pytest.fixture(params=["greeting first", "handshake first", "behind a proxy"])
async def tls_server(request, start_server, certificates, monkeypatch):
    ca, cert, key = certificates
    settings = f"ca_file: '{ca}', cert_file: '{cert}', key_file: '{key}', verify: true"
    if request.param != "greeting first":
        monkeypatch.setattr(connection, "_ATTEMPTS", ((False, 0.1), (True, 5), (False, 0.1)))
    if request.param == "behind a proxy":
        async with tls_proxy(start_server()[0], *certificates) as url:
            yield url
        return
    if request.param == "handshake first":
        version = subprocess.check_output([server_program(), "--version"], text=True)
        if tuple(map(int, re.findall(r"\d+", version))) < (2, 10, 4):
            pytest.skip("handshake_first needs nats-server 2.10.4")
        settings += ", handshake_first: true"
    yield start_server(config=f"tls {{{settings}}}")[0]


async def test_tls_checks_both_ends(tls_server, staff, certificates, strictness, caplog):
    url, (ca, cert, key) = tls_server, certificates
    strictness(False)
    server = Server(url, tls_ca=ca, tls_cert=cert, tls_key=key)
    staff(server, count=1)
    assert (await solve_async(GRID, server=server, workers=1, **BRIEF)).iterations == 3
    assert "eof_received" not in caplog.text
    with pytest.raises(InputError, match=r"TLS with .* failed .* --tls-ca must name"):
        await solve_async(GRID, server=url)
    with pytest.raises((InputError, RunError), match="--tls-cert"):
        await solve_async(GRID, server=Server(url, tls_ca=ca))
    with pytest.raises(InputError, match=r"cannot use .*key.pem for TLS"):
        await solve_async(GRID, server=Server(url, tls_ca=key))
    strictness(True)
    with pytest.raises(InputError, match=r"Python 3\.13 .* without a key usage extension"):
        await solve_async(GRID, server=server)


@pytest.mark.parametrize(
    ("demands", "given", "distant", "warned"),
    [
        ("", "", True, True),
        ("", "token", True, True),
        ("token", "token", True, False),
        ("tls", "", True, True),
        ("tls", "certificate", True, True),
        ("tls certificate", "certificate", True, False),
        ("tls optional", "certificate", True, True),
        ("tls certificate optional", "certificate", True, True),
        ("", "", False, False),
    ],
)
async def test_a_worker_warns_of_a_distant_server_that_admits_anyone(
    start_server, staff, certificates, strictness, monkeypatch, demands, given, distant, warned
):
    strictness(False)
    ca, cert, key = certificates
    verify = str("certificate" in demands).lower()
    tls = f"tls {{ca_file: '{ca}', cert_file: '{cert}', key_file: '{key}', verify: {verify}}}"
    tls += "\nallow_non_tls: true" * ("optional" in demands)
    url, _ = start_server(
        config={"": "", "token": "authorization {token: right}"}.get(demands, tls)
    )
    login = {"token": {"token": "right"}, "certificate": {"tls_cert": cert, "tls_key": key}}
    server = Server(url, tls_ca=ca if "tls" in demands else None, **login.get(given, {}))
    if distant:  # the server stays on loopback, and is only taken for one that is not
        monkeypatch.setattr(connection, "_is_loopback", lambda address: False)
    news = asyncio.Queue()
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        staff(server, count=1, say=news.put_nowait)
        await asyncio.wait_for(news.get(), 20)
    assert sum("with no credential" in str(warning.message) for warning in caught) == warned


def test_which_addresses_are_loopback():
    near, far = ["127.0.0.1", "127.0.1.1", "::1", "::ffff:127.0.0.1"], ["192.0.2.7", "fe80::1%lo"]
    assert list(filter(connection._is_loopback, near + far)) == near


async def test_tls_to_a_plain_server_blames_no_certificate(start_server):
    url, _ = start_server()
    with pytest.raises(RunError, match="does not offer TLS") as caught:
        await solve_async(GRID, server=url.replace("nats:", "tls:"))
    assert "cert" not in str(caught.value)


async def test_a_plain_server_that_greets_late_is_reached(start_server, staff, monkeypatch):
    url, _ = start_server()
    monkeypatch.setattr(connection, "_ATTEMPTS", ((False, 0), (True, 0.2), (False, 5)))
    staff(url, count=1)
    assert (await solve_async(GRID, server=url, workers=1, **BRIEF)).iterations == 3


@pytest.mark.parametrize(
    "url", ["", "nats://", "http://secret@127.0.0.1", "nats://secret@127.0.0.1:port", "a/b", 4222]
)
def test_a_malformed_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="must have the form") as caught:
        Server(url)
    assert "secret" not in str(caught.value)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "nats", None)
    with pytest.raises(InputError, match=r"python -m pip install nats-py$"):
        solve(GRID, workers=2)


def test_the_systems_server_comes_first_and_a_missing_one_is_named(monkeypatch, tmp_path):
    program = tmp_path / "nats-server"
    program.touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert server_program() == str(program)

    packaged = program.rename(tmp_path / "nats-server.bin")
    files = [SimpleNamespace(stem="nats-server", locate=lambda: packaged)]
    monkeypatch.setattr(processes, "_DEBIAN_FOLDER", str(tmp_path))
    monkeypatch.setattr(processes.metadata, "files", lambda package: files)
    assert server_program() == str(packaged)

    files.clear()
    with pytest.raises(InputError, match="need the program nats-server on the PATH"):
        solve(GRID, workers=2)
