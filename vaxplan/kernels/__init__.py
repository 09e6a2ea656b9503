"""CasADi expressions as machine code. No other package handles addresses."""
