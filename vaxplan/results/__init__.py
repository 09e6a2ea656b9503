"""Results as immutable values: tidy tables, findings in words, and how both are shown."""
