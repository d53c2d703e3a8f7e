import tempfile
from pathlib import Path

import pytest
from release import HERE, digest

# When a test here fails, mend the product. A release's folder never changes.
DIGESTS = {"0.1.0": "0900acd00c3268418aa4d24efed2804c9dd830a544f28b6c57bf455a462b6cd6"}


@pytest.fixture(scope="session", params=DIGESTS)
def release(request):
    found = {folder.name: digest(folder) for folder in HERE.glob("[0-9]*")}
    assert found == DIGESTS, str(found)
    return HERE / request.param


@pytest.fixture
def root():
    with tempfile.TemporaryDirectory(prefix="nidus-") as folder:
        yield Path(folder)
