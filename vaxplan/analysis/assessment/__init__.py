"""One assessment for a committee: the solve, its uncertainty, named scenarios, and the figures that are asked for."""
