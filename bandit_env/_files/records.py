"""Older pickles of an `EmpiricalBandit`, or of an agent that holds one, look for `Records` here."""

from bandit_env._datasets.records import Records

__all__ = ["Records"]
