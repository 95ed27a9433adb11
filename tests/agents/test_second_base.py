"""A user's agent may inherit from another class too, even one with a memory layout of its own."""

import pytest

from bandit_env.agents import UCB


class Slotted:
    __slots__ = ("name",)


@pytest.mark.parametrize("base", [Slotted, dict])
def test_it_plays_as_without(base):
    mixed, plain = type("Mixed", (UCB, base), {})(3, seed=0), UCB(3, seed=0)
    for step in range(30):
        arm = plain.act()
        assert mixed.act() == arm
        for each in (mixed, plain):
            each.update(arm, step % 3 / 2)
