"""Agents as JSON files and as snapshots. docs/internals/formats.md describes the format."""

from bandit_env._saved_agents.documents import load, restore, save, snapshot

__all__ = ["load", "restore", "save", "snapshot"]
