"""Which process of a `torchrun` this is. That is needed before torch is loaded."""

import os
import time
from contextlib import suppress

_GRACE = 15.0  # s; it covers a first process that is slower to load torch than the others


def size() -> int:
    return int(os.environ.get("WORLD_SIZE", "1"))


def leads() -> bool:
    return size() == 1 or os.environ.get("RANK", "0") == "0"


def outlives_the_leader() -> bool:
    """Wait for the first process to report an error that it most likely shares; torchrun then ends this one.

    To exit at once would make torchrun end the first before it has spoken.
    """
    with suppress(KeyboardInterrupt):
        time.sleep(_GRACE)
        return True
    return False
