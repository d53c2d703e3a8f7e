"""Where it will listen, TLS, flags, the service manager, and stopping."""

import signal
import socket
import subprocess

import pytest
from harness import HANG_SECONDS, NIDUS_HTTP, certify, run, until
from web import Caller, new_token, wildcard

USAGE, UNAVAILABLE, CONFIG = 64, 69, 78


def refusal(*flags):
    command = list(map(str, [NIDUS_HTTP, *flags]))
    done = subprocess.run(command, capture_output=True, text=True, timeout=HANG_SECONDS)
    assert "listening" not in done.stderr and "\x1b" not in done.stderr
    return done.returncode, done.stderr


@pytest.fixture
def taken():
    """A port that no gateway can get, so that none is opened even if a refusal is missing."""
    with socket.create_server(("127.0.0.1", 0)) as holder:
        yield holder.getsockname()[1]


@pytest.fixture
def public():
    with wildcard() as listener:
        listener.listen()
        yield listener


def test_bad_flags_are_explained():
    for flags, words in [
        (["--nothing\x1b"], "unknown flag"),
        (["stray"], "unexpected argument"),
        (["--listen"], "needs a value"),
        (["--socket", "again"], "--reader"),
        (["--tls-cert", "c"], "--tls-key"),
        *((["--listen", text], "HOST:PORT") for text in ("localhost", "::1:80", ":65536", "[]:1")),
        *((["--allow-origin", text], "SCHEME") for text in ("*", "null", "https://a.example/")),
        (["--allow-host", "a.example:80"], "without a port"),
        (["--max-body", "2G"], "from 1K to 1G"),
        (["--max-header", "lots"], "a size"),
        (["--max-connections", "0"], "from 1 to"),
        (["--idle-timeout", "0"], "from 1 to"),
        (["--timeout", "-1"], "seconds"),
    ]:
        status, said = refusal("--socket", "none.sock", *flags)
        assert status == USAGE and words in said, (flags, said)
    assert refusal()[0] == USAGE
    assert run(NIDUS_HTTP, "--version").startswith("nidus-http 0.")


def test_beyond_loopback_it_needs_rules_and_tls_or_the_flag(start, guarded, tls, taken, root):
    safe, unsafe, reader = guarded(), start("--memory"), start("--read-only")
    for daemon in (safe, unsafe, reader):
        daemon.connect()

    def outcome(path, *flags, host="0.0.0.0"):
        return refusal("--socket", path, "--listen", f"{host}:{taken}", *flags)

    for (status, said), words in [
        (outcome(safe.path), "needs TLS"),
        (outcome(safe.path, host="[::]"), "needs TLS"),
        (outcome(safe.path, host="0"), "needs TLS"),
        (outcome(safe.path, "--listen", f"127.0.0.1:{taken}"), "needs TLS"),
        (outcome(unsafe.path, *tls), f"{unsafe.path} has no access rules"),
        (outcome(safe.path, *tls, "--reader", reader.path), f"{reader.path} has no access rules"),
    ]:
        assert status == CONFIG and words in said and "--allow-insecure" in said, said
    assert outcome(root / "none.sock", *tls)[0] == UNAVAILABLE
    for status, said in (outcome(safe.path, *tls), outcome(unsafe.path, "--allow-insecure")):
        assert status == 1 and "already in use" in said


def test_an_inherited_socket_is_judged_alike(serve, start, public):
    daemon = start("--memory")
    assert serve(daemon, inherit=[public]).wait() == CONFIG
    gateway = serve(daemon, "--allow-insecure", inherit=[public])
    caller = gateway.caller()
    assert caller.ask("GET", "/health", {"Host": "0.0.0.0"}).status == 200
    assert caller.ask("GET", "/health", {"Host": "evil.example"}).status == 403
    assert "waives" in gateway.log
    with socket.socket(type=socket.SOCK_DGRAM) as wrong:
        assert serve(daemon, inherit=[wrong]).wait() == USAGE


def test_beyond_loopback_a_daemon_that_loses_its_rules_is_not_served(
    serve, start, guarded, public, tls, pair
):
    token, line = new_token("write")
    daemon = guarded(line)
    gateway = serve(daemon, *tls, inherit=[public])
    caller = gateway.caller(pair[0])

    def statuses():
        return [caller.post("flush", {}, each).status for each in (None, token, "wrong")]

    assert statuses() == [401, 200, 401]
    assert caller.ask("GET", "/health", {"Host": "search.example"}).status == 200
    daemon.stop()
    same = ("--socket", daemon.path)
    daemon = start(*same, path=daemon.path)
    daemon.connect()
    assert statuses() == [503] * 3 and caller.get("/health").status == 503
    assert "has no access rules" in gateway.log
    daemon.stop()
    guarded(line, flags=same, path=daemon.path).connect()
    assert statuses() == [401, 200, 401]


def test_curl_verifies_the_certificate(serve, start, tls, pair, root):
    gateway = serve(start("--memory"), *tls)

    def curl(*options, scheme="https"):
        url = gateway.url.replace("http", scheme)
        command = ["curl", "-q", "--silent", "--noproxy", "*", *options, f"{url}/health"]
        done = subprocess.run(list(map(str, command)), capture_output=True, timeout=HANG_SECONDS)
        return done.returncode, done.stdout

    trusting = ("--cacert", pair[0])
    for version in (["--tlsv1.3"], ["--tlsv1.2", "--tls-max", "1.2"]):
        assert curl(*trusting, *version) == (0, b'{"status":"ok","reasons":[]}\n')
    untrusted, no_handshake = 60, 35
    assert curl("--cacert", certify(root, "other")[0]) == (untrusted, b"")
    old = ("--tlsv1.0", "--tls-max", "1.1", "--ciphers", "DEFAULT@SECLEVEL=0")
    assert curl(*trusting, *old) == (no_handshake, b"")
    assert curl(scheme="http")[1] == b""


def test_a_certificate_that_cannot_be_used_is_named(pair, root, taken):
    other_key = certify(root, "other")[1]
    for certificate, key, words in [
        (root / "none", pair[1], f"cannot read {root}/none"),
        (pair[0], root, f"cannot read {root}"),
        (pair[1], pair[0], "cannot use"),
        (pair[0], other_key, "do not match"),
    ]:
        flags = ("--listen", f":{taken}", "--tls-cert", certificate, "--tls-key", key)
        status, said = refusal("--socket", "none.sock", *flags)
        assert status == CONFIG and words in said, said


@pytest.mark.parametrize("which", [0, 1])
def test_a_file_is_never_used_only_up_to_a_nul(pair, root, taken, which):
    files = [*pair]
    files[which] = root / "odd"
    files[which].write_bytes(b"\0\n" + pair[which].read_bytes())
    flags = ("--listen", f":{taken}", "--tls-cert", files[0], "--tls-key", files[1])
    status, said = refusal("--socket", "none.sock", *flags)
    assert status == CONFIG and f"{root}/odd is not PEM" in said, said


@pytest.mark.parametrize(
    ("curve", "use"), [("P-256", "keyCertSign"), ("P-224", "digitalSignature")]
)
def test_a_certificate_that_would_fail_every_handshake_is_refused(root, taken, curve, use):
    certificate, key = root / "crt", root / "key"
    run(
        *("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", f"ec_paramgen_curve:{curve}"),
        *("-nodes", "-subj", "/CN=localhost", "-keyout", key, "-out", certificate),
        *("-addext", f"keyUsage={use}"),
    )
    flags = ("--listen", f":{taken}", "--tls-cert", certificate, "--tls-key", key)
    status, said = refusal("--socket", "none.sock", *flags)
    assert status == CONFIG and "a handshake fails" in said, said


def test_the_default_address_is_loopback(serve):
    """Nothing is sent there, and the port may be another's."""
    gateway = serve(None, "--socket", "none.sock", inherit=[])
    until(lambda: "listen" in gateway.log)
    assert "127.0.0.1:6438" in gateway.log
    if "cannot listen" in gateway.log:
        assert gateway.wait() == 1


def test_a_host_that_is_left_out_or_localhost_is_loopback(serve, start):
    daemon = start("--memory")
    for text in ("0", ":0", "localhost:0"):
        gateway = serve(daemon, "--listen", text)
        assert gateway.caller().get("/health").status == 200
        assert "//127.0.0.1:" in gateway.log and len({port for _, port in gateway.addresses}) == 1


def test_it_listens_on_both_families(serve, start, ipv6):
    gateway = serve(start("--memory"), "--listen", "[::1]:0", "--listen", "127.0.0.1:0")
    gateway.await_log("listening on", 2)
    assert [host for host, _ in gateway.addresses] == ["::1", "127.0.0.1"]
    for address in gateway.addresses:
        with Caller(address) as caller:
            assert caller.get("/health").status == 200


def test_under_a_manager_a_restart_loses_no_connection(serve, start, root):
    daemon = start("--memory")
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
    manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    manager.bind(str(root / "notify"))
    manager.settimeout(HANG_SECONDS)
    environment = {"NOTIFY_SOCKET": str(root / "notify"), "WATCHDOG_USEC": "150000"}
    for listener in listeners:
        with Caller(listener.getsockname()) as early:
            early.send("GET", "/health")
            gateway = serve(daemon, inherit=listeners, environment=environment)
            assert early.receive().status == 200
        assert [manager.recv(100) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
        gateway.process.terminate()
        assert set(iter(lambda: manager.recv(100), b"STOPPING=1")) <= {b"WATCHDOG=1"}
        assert gateway.wait() == 0
        manager.setblocking(False)
        with pytest.raises(BlockingIOError):
            while manager.recv(100) == b"WATCHDOG=1":
                pass
        manager.settimeout(HANG_SECONDS)


def begin_request(gateway):
    caller = gateway.caller()
    caller.send("POST", "/v1/flush", {"Content-Length": 2, "Expect": "100-continue"})
    caller.await_continue()
    return caller


def test_a_stop_lets_requests_finish(gateway):
    idle, busy = gateway.caller(), begin_request(gateway)
    gateway.process.send_signal(signal.SIGHUP)
    gateway.await_log("ignoring SIGHUP")
    assert idle.get("/health").status == 200
    gateway.process.terminate()
    assert idle.is_closed()
    busy.socket.sendall(b"{}")
    reply = busy.receive()
    assert (reply.status, reply.headers["Connection"]) == (200, "close")
    assert gateway.wait() == 0


def test_a_second_signal_does_not_wait(gateway):
    busy = begin_request(gateway)
    gateway.process.terminate()
    gateway.await_log("stopping")
    gateway.process.send_signal(signal.SIGINT)
    assert gateway.wait() == 1 and busy.is_closed() and "1 connections open" in gateway.log
