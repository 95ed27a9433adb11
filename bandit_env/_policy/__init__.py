"""The base classes of policies, and the record of what a policy can do. It names no policy."""
