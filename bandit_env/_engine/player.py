"""An agent in compiled code: the policy now playing, and how to put the next one in its place."""

from typing import Any

import numpy as np

from bandit_env._engine.compiler.state_type import words_of
from bandit_env._formulas.state import State


def frozen(array: Any, dtype: type = float) -> Any:
    """A read-only view of the array. A packed row holds only the address of such an array, and no copy."""
    view: Any = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def begin_stage(player: State, stage: int) -> None:
    """Start the policy of this stage. Unless play is just beginning, the words marked `kept` carry over."""
    words, is_first = words_of(player.policy, len(player.first)), player.seen == 0
    for place in range(len(words)):
        if is_first or not player.kept[place]:
            words[place] = player.first[place]
    for i in range(player.starts[stage], player.starts[stage + 1]):
        if is_first or not player.kept[player.places[i]]:
            words[player.places[i]] = player.words[i]
    player.stage, player.end = stage, player.ends[stage]


def restart_if_due(player: State) -> None:
    """Let the next policy take over, if this one has had its last reward and there is a next."""
    if player.seen >= player.end and player.following[player.stage]:
        begin_stage(player, player.following[player.stage])
