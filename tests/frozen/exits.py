"""The status with which each program exits, for each kind of cause."""

from __future__ import annotations

import shlex
import signal
import socket
import subprocess
from importlib import import_module
from pathlib import Path

from facts import Facts
from harness import BUILD, HANG_SECONDS, listen
from replies import RECORDS, guard, serve, start

STOPS = (signal.SIGTERM, signal.SIGINT)
NIDUS = "nidus --socket writer.sock"

WHILE_SERVED = {
    "no hits": f"{NIDUS} search c --text absent",
    "nothing to drop": f"{NIDUS} drop missing",
    "a conflict": f"{NIDUS} create c --dim 3",
    "a write to a reader": "nidus --socket reader.sock drop c",
    "a time-out": "nidus --socket silent.sock --timeout 0.001 stats",
    "an unknown command": f"{NIDUS} no-such-command",
    "an unknown flag": f"{NIDUS} stats --no-such-flag",
    "an unknown method": f"{NIDUS} call no_such_method",
    "a bad file": f"{NIDUS} import c other/bad --format json",
    "bad JSON": f"{NIDUS} call count [",
    "an invalid request": f"{NIDUS} search c --vector [1,2,3]",
    "too large a request": f"{NIDUS} count {'n' * (1 << 16)}",
    "a missing collection": f"{NIDUS} count missing",
    "a missing record": f"{NIDUS} get c 9",
    "no daemon": "nidus --socket missing.sock stats",
    "no role": "nidus --socket closed.sock stats",
    "too low a role": "nidus --socket reader.sock compact",
    "a sound store": "nidusd --dir store --verify",
    "a backup": "nidusd --dir store --backup copy",
    "a repair that loses nothing": "nidusd --dir copy --repair",
    "being idle": "nidusd --memory --socket idle.sock --idle-exit 0.001",
    "a socket in use": "nidusd --memory --socket writer.sock",
    "a directory that is no store": "nidusd --dir other",
    "a flag that it lacks": "nidusd --no-such-flag",
    "another writer": "nidusd --dir store",
    "a bad access file": "nidusd --memory --socket new.sock --access other/bad",
}
ONCE_DAMAGED = {
    "a damaged store": "nidusd --dir store --verify",
    "a repair that loses data": "nidusd --dir store --repair",
}


def statuses(root: Path, lines: dict[str, str]) -> Facts:
    facts = {}
    for cause, line in lines.items():
        program, *words = shlex.split(line)
        command = [str(BUILD / "bin" / program), *words]
        done = subprocess.run(command, cwd=root, capture_output=True, timeout=HANG_SECONDS)
        facts[f"{program} after {cause}"] = [str(done.returncode)]
    return facts


def of_command_and_daemon(root: Path) -> Facts:
    (root / "other").mkdir()
    (root / "other/bad").write_text("{ nonsense")
    writer = start(root, "writer")
    reader = start(root, "reader", "--read-only", *guard(root, "reader", "write"))
    closed = serve(root, "closed", "--memory", *guard(root, "closed"))
    with writer.connect() as connection:
        connection.call("upsert", collection="c", records=RECORDS)
    with listen(root / "silent.sock"):
        facts = statuses(root, WHILE_SERVED)

    closed.stop()
    for daemon, stop in zip((reader, writer), STOPS, strict=True):
        daemon.process.send_signal(stop)
        facts[f"nidusd after {stop.name}"] = [str(daemon.wait())]
    for file in [*root.glob("store/*.seg"), *root.glob("store/*.log")]:
        file.unlink()
    return facts | statuses(root, ONCE_DAMAGED)


def of_gateway(root: Path) -> Facts:
    """69 is left out, since it comes only after 3 s."""
    web = import_module("web")
    flags = ["--socket", root / "missing.sock"]
    facts = {}
    for stop in STOPS:
        gateway = web.Gateway(root / "log", [*flags, "--listen", "127.0.0.1:0"])
        gateway.await_log("listening on")
        gateway.process.send_signal(stop)
        facts[f"nidus-http after {stop.name}"] = [str(gateway.wait())]
    with web.wildcard() as public:
        public.listen()
        gateway = web.Gateway(root / "log", flags, inherit=[public])
        facts["nidus-http after a refused address"] = [str(gateway.wait())]

    (root / "bad").write_text("nonsense")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        line = f"nidus-http --socket missing.sock --listen 127.0.0.1:{taken.getsockname()[1]}"
        lines = {
            "a port in use": line,
            "an unknown flag": f"{line} --no-such-flag",
            "a bad certificate": f"{line} --tls-cert bad --tls-key bad",
        }
        return facts | statuses(root, lines)
