"""What each way to write an access file lets its user do."""

from __future__ import annotations

import grp
import os
import pwd
import signal
from hashlib import sha256
from pathlib import Path

from facts import Facts
from harness import Daemon
from replies import guard, serve

TOKEN = "a token"
FILES = {
    "no rule": "",
    "a user by number": "user {uid} read\n",
    "a user by name": "user {user} write\n",
    "a group by number": "group {gid} admin\n",
    "a group by name": "group {group} read\n",
    "rules for others": "user 4000000000 admin\ngroup 4000000000 admin\n",
    "the highest of two roles": "user {uid} read\ngroup {gid} write\n",
    "a token": "token sha256:{hash} write\n",
    "a token in capitals": "token sha256:{capitals} admin\n",
    "a token below its user": "user {uid} admin\ntoken sha256:{hash} read\n",
    "a rate": "user {uid} admin 0.00001/s\n",
    "a rate without its unit": "token sha256:{hash} admin 1e-05\n",
    "the highest rate": "user {uid} admin 1000000000/s\n",
    "a user's rate before its group's": "group {gid} admin\nuser {uid} admin 0.00001/s\n",
    "comments and blanks": "# user {uid} admin\n\n \t\n\tuser  {uid}\twrite# why\n",
    "a byte-order mark and CRLF": "\ufeffuser {uid} read\r\n\r\n",
    "no line end": "user {uid} write",
}


def outcomes(daemon: Daemon, token: str | None) -> str:
    """Of a call for each role, as one word."""
    with daemon.connect() as connection:
        if token and connection.outcome("auth", token=token) != "ok":
            return "refused"
        return ",".join(map(connection.outcome, ("collections", "flush", "compact")))


def meanings(root: Path) -> Facts:
    uid, gid, digest = os.geteuid(), os.getegid(), sha256(TOKEN.encode()).hexdigest()
    words = {"uid": uid, "gid": gid, "hash": digest, "capitals": digest.upper()}
    words |= {"user": pwd.getpwuid(uid).pw_name, "group": grp.getgrgid(gid).gr_name}
    flag, path = guard(root, "writer")
    daemon = serve(root, "writer", "--memory", flag, path)
    facts = {}
    for reloads, (form, text) in enumerate(FILES.items(), 1):
        path.write_bytes(text.format(**words).encode())
        daemon.process.send_signal(signal.SIGHUP)
        daemon.await_log("access file", reloads)
        facts[form] = [f"user={outcomes(daemon, None)}", f"token={outcomes(daemon, TOKEN)}"]
    daemon.stop()
    return facts
