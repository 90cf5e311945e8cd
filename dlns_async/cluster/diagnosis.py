"""From the NATS client's errors to their cause, and what to do about it."""

import ssl

from nats import errors

from dlns_async.errors import DlnsError, InputError, RunError
from dlns_async.options.server import TOKEN_VARIABLE, Credentials, Server

# OpenSSL's codes for what only its strict mode refuses, which Python turns on from 3.13.
_STRICT_CODES = range(78, 95)


def is_forbidden(error: Exception | None) -> bool:
    return "permissions violation" in str(error).lower()


def explain_loss(server: Server, error: Exception | None) -> str:
    if error is None:
        return f"lost the NATS server at {server}"
    if is_forbidden(error):
        return (
            f"the NATS server at {server} denies this user a subject ({_words(error)}): it needs "
            "permission to publish and subscribe to dlns.> and _INBOX.>"
        )
    loss = f"lost the NATS server at {server} ({_words(error)})"
    if isinstance(error, errors.UnexpectedEOF):  # which the client counts as a stale connection
        return f"{loss}: it closed the connection, or was stopped or killed"
    if isinstance(error, errors.StaleConnectionError):
        return f"{loss}: pings went unanswered. To outlast a pause, raise its ping_interval"
    return loss


def explain_refusal(server: Server, credentials: Credentials, error: Exception) -> DlnsError:
    name, words = f"the NATS server at {server}", _words(error)
    if "authorization" in words.lower() or "authentication expired" in words.lower():
        return InputError(
            f"{name} refused the credentials: {_credentials_advice(server, credentials)}"
        )
    if isinstance(error, errors.SecureConnWantedError):
        advice = "use nats:// without the --tls options, or turn TLS on there"
        return RunError(f"{name} does not offer TLS, so there is no secure connection: {advice}")
    if isinstance(error, ssl.SSLError):
        return InputError(f"TLS with {name} failed ({words}): {_tls_advice(error)}")
    # A server that rejects a client's certificate may hang up before its alert is read.
    hung_up = isinstance(error, ConnectionResetError | BrokenPipeError | errors.UnexpectedEOF)
    if credentials["tls"] and (hung_up or "empty response" in words):
        words += ". If it verifies its clients, check --tls-cert and --tls-key"
    return RunError(f"cannot connect to {name}: {words}")


def _credentials_advice(server: Server, credentials: Credentials) -> str:
    if "user_credentials" in credentials:
        return f"the JWT in {server.creds} has expired, is revoked, or is not for this server"
    if "nkeys_seed_str" in credentials:
        return f"it knows no user with the NKey in {server.creds}"
    if "password" in credentials:
        return "check the user name and the password in the URL"
    if credentials["token"]:
        return f"check the token (--token, {TOKEN_VARIABLE} or the URL)"
    return f"none were given. Use --token or {TOKEN_VARIABLE}, USER:PASSWORD@HOST, or --creds"


def _tls_advice(error: ssl.SSLError) -> str:
    if not isinstance(error, ssl.SSLCertVerificationError):
        return "if it verifies its clients, check --tls-cert and --tls-key"
    if error.verify_code in _STRICT_CODES:
        return (
            "Python 3.13 and later refuse a CA without a key usage extension, and certificates "
            "without key identifiers. Make them anew, the CA with openssl's "
            "-addext keyUsage=critical,keyCertSign"
        )
    if "mismatch" in error.verify_message:
        return "the URL must use a name or an address that the server's certificate lists"
    if "expired" in error.verify_message:
        return "renew it"
    return "--tls-ca must name the authority that signed the server's certificate"


def _words(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there"
    if isinstance(error, ssl.SSLError):
        return str(getattr(error, "verify_message", None) or error.reason or error)
    return str(error).removeprefix("nats: ") or type(error).__name__
