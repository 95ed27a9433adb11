"""The traffic split, which users know as `bandit_env.advice.split`."""
