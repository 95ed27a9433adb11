"""Hashes of code and of all that it reaches, which tell when stored results and machine code still apply."""

from bandit_env._fingerprint.outside import outside_reads
from bandit_env._fingerprint.walk import Needs, fingerprint, functions_in, names_read, needs_of

__all__ = ["Needs", "fingerprint", "functions_in", "names_read", "needs_of", "outside_reads"]
