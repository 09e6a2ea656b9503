"""The local web app, for people who do not program.

The page holds each scenario as the text typed in its form. `form` turns that into a `Scenario`, `worker` runs a task
of `session` on it in another process, and `views` writes the answer as HTML. `server` has the addresses, and `guard`
keeps other sites away from them.
"""
