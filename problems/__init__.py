"""Four published studies, reconstructed with the public interface alone."""

from pathlib import Path

# Modules that a release had at this level stay importable from here.
__path__.append(str(Path(__file__).with_name("aliases")))
