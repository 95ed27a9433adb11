"""Ray unpickles arrays as read-only views of its shared memory, so an object that edits one must copy it."""

from typing import Any

import numpy as np


def writable(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes, with a copy in the place of each read-only array."""
    return {
        name: value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value
        for name, value in attributes.items()
    }
