"""Marketplaces: tasks, and the entries that workers made to them."""
