from contextlib import ExitStack

import pytest

from tests.web.served import Served
from topology.generators import parallel


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as stack:
        yield lambda topology, **options: stack.enter_context(
            Served(topology, tmp_path / "maxmin/state.db", **options)
        )


@pytest.fixture
def served(serve):
    """Two 10 Mbit/s paths, left > mid1 or mid2 > right, with h1 and h2 left, h3 and h4 right."""
    return serve(parallel(2))
