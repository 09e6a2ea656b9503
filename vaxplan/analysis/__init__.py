"""Further questions about a problem or its solution, each answered by a function that gives a `Result`."""
