"""From a ledger to costs and health; the frontier, acceptability and value of information."""
