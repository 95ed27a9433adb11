"""Hashes of code and of all that it reaches, which tell when stored results and machine code still apply."""

from bandit_env._fingerprint.walk import Needs, fingerprint, names_read, needs_of

__all__ = ["Needs", "fingerprint", "names_read", "needs_of"]
