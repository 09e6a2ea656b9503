"""Draws of the parameters, plans appraised at many draws, and the workers that share them out."""
