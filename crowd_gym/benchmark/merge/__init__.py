"""Merges finished result folders into one report, without running anything."""
