import os
import tempfile
from pathlib import Path

import pytest
from harness import Daemon


@pytest.fixture
def root():
    """Short enough for a socket's address, and open to other users."""
    with tempfile.TemporaryDirectory(prefix="nidus-") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture
def start(root):
    """Starts daemons on root/store. Those that the test leaves running must stop cleanly."""
    daemons = []

    def start(*flags, path=None, **options):
        number = len(daemons)
        if "--memory" not in flags:
            flags = ("--dir", root / "store", *flags)
        if path is None:
            path = root / f"{number}.sock"
            flags = (*flags, "--socket", path)
        daemons.append(Daemon(path, root / f"{number}.log", flags, **options))
        return daemons[-1]

    yield start
    for daemon in daemons:
        if daemon.process.returncode is None:
            daemon.stop()


@pytest.fixture
def as_root():
    if os.geteuid() != 0:
        pytest.skip("only root can become other users")
