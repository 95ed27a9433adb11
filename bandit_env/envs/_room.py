"""Whether many copies of an environment or of an agent fit in memory."""

import numpy as np

from bandit_env import _limits
from bandit_env._checks import InputError


def check_room(name: str, copies: int, bytes_each: int, advice: str) -> None:
    """Refuse copies that together pass the limit, or for which the system will not give the memory."""
    need = f"{copies:,} copies of {bytes_each:,} bytes need {copies * bytes_each / 2**30:,.1f} GiB"
    if copies * bytes_each > _limits.COPIES_BYTES:
        raise InputError(f"{need}, above the limit of {_limits.COPIES_BYTES // 2**30} GiB. {advice}", name)
    try:
        np.empty(copies * bytes_each, np.uint8)  # nothing is written to it, so it takes no time
    except MemoryError:
        raise InputError(f"{need}, which is more memory than is available. {advice}", name) from None
