"""The alternatives, each written as a competent user would write it. They take only their numbers from vaxplan."""
