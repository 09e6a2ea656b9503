"""Deterministic sensitivity analysis: one-way, two-way, thresholds and budget impact."""
