"""Reading recorded rewards, A/B summaries and reward tables, as people save them."""
