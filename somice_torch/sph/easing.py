"""A smooth switch."""

from torch import Tensor


def ease(share: Tensor) -> Tensor:
    """0 up to 0 and 1 from 1 on, with no jump in slope at either end."""
    share = share.clamp(0, 1)
    return share * share * (3 - 2 * share)
