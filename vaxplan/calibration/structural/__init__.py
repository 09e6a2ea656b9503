"""Structural identifiability: an exact test, before any fit, of what perfect data could determine."""
