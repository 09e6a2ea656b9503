"""A problem's one right-hand side, and the integrators that turn it into a ledger."""
