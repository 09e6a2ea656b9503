"""The main job: `solve`, with its tables and its findings."""
