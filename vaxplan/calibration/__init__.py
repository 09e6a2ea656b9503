"""Fitting a problem's parameters to data, and saying how well the data determine them."""
