"""IPOPT back ends and the Pyomo route. The library finds them through entry points."""
