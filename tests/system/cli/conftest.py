import pytest
from shell import Shell


@pytest.fixture
def shell(start, root):
    return Shell(start("--memory"), root)
