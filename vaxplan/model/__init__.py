"""Compartments, flows and parameters: what a transmission model is declared with."""
