"""Bring a `BatchedAgent` that an earlier release pickled up to date.

The third release laid its copies out as they are now. From the first two, what each copy has learned is read
by name, and written into a new row.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.random import SFC64, Generator

from bandit_env import agents
from bandit_env._engine.compiler.packing import Words
from bandit_env._engine.compiler.twin import Twin
from bandit_env._engine.copies import CompiledCopies, PlainCopies
from bandit_env._policy.protocol import TOTALS
from bandit_env._saved_agents.older import named_rows

# The places in a row of the second release, whose fields began in the same way for all policies.
_PLAYED, _STAGE, _POLICY = 0, 2, 15
_COMMON_FIELDS, _INNER = {"totals": 0, "pulls": 2, "seen": 4, "horizon": 5}, 23
_ADDED_PARAMETERS = {"given__book_c", "given__beta_a", "given__beta_b"}

Knowledge = dict[str, Any]  # under "inner", it has that of the policy inside one that forgets


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes that today's `BatchedAgent` has."""
    copies = state["_copies"]
    if isinstance(copies, PlainCopies):
        vars(copies).setdefault("_phases", None)
        return state
    if "_segments" in state:
        return _from_first_release(state)
    if len(copies.fields) == 5:
        return state | {"_copies": _from_second_release(*copies.fields[:3])}
    today = CompiledCopies.__new__(CompiledCopies)
    today.__setstate__(copies.fields)
    return state | {"_copies": today}


def _from_first_release(state: dict[str, Any]) -> dict[str, Any]:
    """Its stream was of a kind that compiled code no longer draws from, so it only seeds the new one."""
    agent, rng = state["_agent"], Generator(SFC64(state["_rng"].integers(2**63)))
    totals, pulls, tables, notes, stages, played, seen = state["_copies"].fields

    def knowledge(i: int, _: Twin) -> Knowledge:
        own = named_rows(agent.unwrapped, tables[i], notes[i])
        return {"totals": totals[i], "pulls": pulls[i], "seen": seen[i]} | own

    return {name: state[name] for name in ("n_arms", "n", "_episodic", "_idle", "_agent")} | {
        "_mode": AutoresetMode.NEXT_STEP if state["_sits_out"] else AutoresetMode.SAME_STEP,
        "_takes_masks": agent.compiled_form().abilities.masks,
        "_rng": rng,
        "_copies": _refilled(agent, rng, played, stages, knowledge),
    }


def _from_second_release(agent: Any, rng: Generator, rows: Words) -> CompiledCopies:
    def knowledge(i: int, policy: Twin) -> Knowledge:
        return _read(rows[i, rows[i, _POLICY] :], policy, isinstance(agent.unwrapped, agents.BaSE))

    return _refilled(agent, rng, rows[:, _PLAYED].view(np.float64), rows[:, _STAGE], knowledge)


def _read(row: Words, today: Twin, is_base: bool) -> Knowledge:
    """The knowledge in a policy's row of the second release.

    A row began with a word for each number, and with the place and the shape of each array. The declared
    state and the parameters were the last of these, in today's order, and the array `totals` came next.
    """
    added = _ADDED_PARAMETERS | ({"chosen"} if is_base else set())
    places, end = dict(_COMMON_FIELDS), row[0]
    starts = [*today.places.values(), today.words[0]]
    for name, width in reversed(list(zip(today.places, np.diff(starts), strict=True))):
        if name not in added:
            end -= width
            if name in today.state._lasting and name not in TOTALS:
                places[name] = end
    known: Knowledge = {}
    for name in places.keys() & today.views.keys():
        like = today.views[name]
        start = row[places[name]] if like.ndim else places[name]
        known[name] = row[start:].view(like.dtype)[: like.size].reshape(like.shape)
    if is_base:
        known["chosen"] = known["seen"]
    if "inner" in today.inner:
        known["inner"] = _read(row[row[_INNER] :], today.inner["inner"], is_base=False)
    return known


def _refilled(
    agent: Any,
    rng: Generator,
    played: Any,
    stages: Any,
    knowledge: Callable[[int, Twin], Knowledge],
) -> CompiledCopies:
    """Copies that have had so many rewards, and have this knowledge from these stages."""
    copies, plan = CompiledCopies(agent, len(played), rng), agent.compiled_form()
    copies._most_seen = played.max()
    copies._reach(played.max(), beyond=1)
    copies._lay_out(None)
    lineup, player, rows = copies._lineup, copies._player, copies._rows
    policies = [stage.policy for stage in itertools.islice(plan.stages(), len(lineup.ends))]

    # Those releases put a restart off until the next call, so a copy may now be one stage further.
    stages_now = np.searchsorted(lineup.ends[:-1], played, side="right")
    rows[:, player.spans["stage"].start] = stages_now
    player.view("seen", rows)[:, 0] = played
    player.view("end", rows)[:, 0] = np.take(lineup.ends, stages_now)
    for i, stage in enumerate(stages_now):
        words = rows[i, player.spans["policy"]]
        words[:] = lineup.words_of_stage(stage)
        known = knowledge(i, policy := Twin(policies[stage], copies._packer, words))
        _write(known if stage == stages[i] else {k: known[k] for k in known.keys() & plan.carried}, policy)
    return copies


def _write(known: Knowledge, policy: Twin) -> None:
    for name, value in known.items():
        if name in policy.inner:
            _write(value, policy.inner[name])
        else:
            policy.views[name][...] = value
