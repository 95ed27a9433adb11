"""Decide which of a folder's stored results belong to the experiment that is about to run."""

import contextlib
import json
import re
import tomllib
import warnings
from typing import Any

from bandit_env import _checks
from bandit_env.experiments._describing.agent_objects import ASSIGNED
from bandit_env.experiments._describing.arguments import UNWRITABLE, digest, same_types
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._running import libraries
from bandit_env.experiments._storing.folder import EXPERIMENT, Folder, Manifest

Record = dict[str, Any]  # one of a manifest's agents


def _retyped(then: Record, now: Record) -> list[str]:
    """The settings that a user's class gets as 5 and got as 5.0, or the reverse. A key does not tell."""
    old, new = then["settings"], now["settings"]
    own = [key for key in old if key not in ("horizon", "doubling", "forgetting", "feedback")]
    return [key for key in own if now["fingerprint"] and not same_types(old[key], new.get(key))]


def _correction(stored: Record, agents: list[Record]) -> tuple[str, str] | None:
    """The label of a stored agent that an earlier release played wrongly, and what has been corrected."""
    for agent in agents if "corrected" not in stored else ():
        then, now = (_without_objects(each["settings"]) for each in (stored, agent))
        if "corrected" in agent and (stored["key"] == agent["key"] or then == now):
            return agent["settings"]["label"], agent["corrected"]
    return None


def _without_objects(settings: Any) -> Any:
    """The placeholder of an agent among the arguments differs from one release to the next."""
    plain = {key: value for key, value in settings.items() if key != ASSIGNED}
    return json.loads(re.sub(f"{UNWRITABLE}[^>]*>", "", json.dumps(plain)))


class Resumption:
    """The manifest of a folder, compared with that of the experiment as it is now.

    The user's code is compared by its fingerprint. A folder of format 1 has none, and one from another
    version of Python has others. There, the text of the class or function itself is compared instead.

    Attributes:
        obstacle: Why the folder cannot be resumed, if it cannot.
        keys: For each agent of the experiment, the key to store it under.
        kept: The keys whose stored repetitions are used.
    """

    def __init__(self, folder: Folder, stored: Manifest, current: Manifest, env: EnvTable) -> None:
        self._env = env
        self._outdated = [pair for each in stored["agents"] if (pair := _correction(each, current["agents"]))]
        up_to_date = [each for each in stored["agents"] if not _correction(each, current["agents"])]
        stored = stored | {"agents": up_to_date}
        self._folder, self._stored, self._current = folder, stored, current
        self._comparable = stored.get("fingerprint_method") == current["fingerprint_method"]
        self._unchecked: list[str] = []
        self._played = {agent["key"]: agent for agent in reversed(stored["agents"])}  # the first under a key
        found = [self._stored_key(agent) for agent in current["agents"]]
        self.keys = [
            key or (digest([agent["key"], agent["fingerprint"]]) if agent["key"] in found else agent["key"])
            for agent, key in zip(current["agents"], found, strict=True)
        ]
        self.kept: set[str] = set()
        self.obstacle = self._other_setting() or self._other_agents()

    def _stored_key(self, agent: Record) -> str | None:
        """A key can change while the agent does not, since it holds the pickles of Python objects."""
        same = [
            each["key"]
            for each in self._stored["agents"]
            if agent["fingerprint"]
            and self._is(each, agent)
            and not _retyped(self._played[each["key"]], agent)
        ]
        return str(same[0] if agent["key"] not in same else agent["key"]) if same else None

    def _is(self, stored: Record, agent: Record) -> bool:
        if stored.get("fingerprint") == agent["fingerprint"] or self._comparable:
            return bool(stored.get("fingerprint") == agent["fingerprint"])
        then, now = ((each.get("code"), each["settings"] | {"label": ""}) for each in (stored, agent))
        return then == now

    def _same_code(self, name: str, stored: str | None, current: str | None, same_text: bool) -> bool:
        if not (stored or current):
            return same_text
        if stored == current or self._comparable:
            return stored == current
        if same_text:
            self._unchecked.append(name)
        return same_text

    def _other_setting(self) -> str | None:
        for name, value in self._current["identity"].items():
            same, hint = self._stored["identity"].get(name) == value, ""
            if name == "environment":
                stored, current = (
                    each.get("environment_fingerprint") for each in (self._stored, self._current)
                )
                same = (
                    self._same_code("the environment", stored, current, same) and self._same_types_for_env()
                )
                hint = " (its arguments, its registration or its code)" * bool(current)
            if not same:
                return f"holds a different experiment: it has another value for {name}{hint}"
        return None

    def _same_types_for_env(self) -> bool:
        """The user's environment, too, may tell 5 from 5.0. Only the experiment file has its arguments."""
        with contextlib.suppress(OSError, ValueError, KeyError):
            if not self._env.built_in:
                then = tomllib.loads((self._folder.path / EXPERIMENT).read_text(encoding="utf-8"))["env"]
                return all(same_types(value, then.get(key)) for key, value in self._env.table().items())
        return True

    def _other_agents(self) -> str | None:
        for stored in self._stored["agents"]:
            key, name = stored["key"], f"agent {stored['settings']['label']!r}"
            heirs = [
                agent for agent, its in zip(self._current["agents"], self.keys, strict=True) if its == key
            ]
            heirs *= not any(_retyped(self._played[key], heir) for heir in heirs)
            if heirs and all(
                self._same_code(
                    name, stored.get("fingerprint"), heir["fingerprint"], stored.get("code") == heir["code"]
                )
                for heir in heirs
            ):
                if arrays := self._folder.arrays(key):
                    if arrays["block_ranges"][-1].sum() > self._current["repetitions"]:
                        return (
                            f"holds more repetitions than are asked for now ({self._stored['repetitions']:,})"
                        )
                    self.kept.add(key)
            elif not stored.get("failed") and not (not heirs and self._has_a_twin(stored)):
                change = (
                    "has changed its code, or a value that it reads" if heirs else "is now changed or missing"
                )
                return f"holds a different experiment: its {name} {change}{self._stored_settings(stored)}"
        return None

    def _stored_settings(self, stored: Record) -> str:
        """Those that the agent with the same label no longer has."""
        then = stored["settings"]
        for agent in self._current["agents"]:
            if (now := agent["settings"])["label"] == then["label"]:
                keys = [key for key in then if then[key] != now.get(key)] + _retyped(stored, agent)
                other = [f"{key} = {_checks.shown(then[key])}" for key in keys]
                return f" (it was run with {', '.join(other)})" if other else ""
        return ""

    def _has_a_twin(self, stored: Record) -> bool:
        """Whether another stored agent is the very same, so that its results serve for both."""
        played = self._played[stored["key"]]
        current = {agent["fingerprint"] for agent in self._current["agents"] if not _retyped(played, agent)}
        return stored.get("fingerprint") in current - {None}

    def library_versions(self) -> list[libraries.Versions]:
        """The versions behind the results that are kept."""
        return list(self._stored.get("library_versions", [libraries.UNRECORDED])) if self.kept else []

    def give_notices(self) -> None:
        notices, path, here = [], self._folder.path, libraries.versions()
        for label, correction in dict.fromkeys(self._outdated):
            notices.append(
                f"agent {label!r} is played again, since {path} is from an earlier release: {correction}"
            )
        if self._unchecked and self.kept:
            writer = (
                "another version of Python or"
                if "fingerprint_method" in self._stored
                else "an earlier release"
            )
            notices.append(
                f"{path} was written by {writer} of bandit-env, so only the text of your own classes and "
                f"functions could be compared, for {', '.join(dict.fromkeys(self._unchecked))}. The helpers, "
                "globals and registered arguments that they use could not be checked. If you have changed "
                "any since then, run again with --overwrite"
            )
        if others := [each for each in self.library_versions() if each not in (here, libraries.UNRECORDED)]:
            notices.append(
                f"{path} holds results of {libraries.described(others)}, and this process has "
                f"{libraries.described([here])}. {libraries.CONSEQUENCE}"
            )
        for notice in notices:
            warnings.warn(notice, RuntimeWarning, stacklevel=2)
