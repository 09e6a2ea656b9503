"""From a Problem to a nonlinear program to a verified Plan."""
