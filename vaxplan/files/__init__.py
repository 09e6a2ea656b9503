"""Reading users' tables, and writing and loading results."""
