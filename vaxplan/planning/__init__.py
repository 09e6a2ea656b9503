"""Programmes, limits, costs, objectives, strategies and the Problem: declarations only."""
