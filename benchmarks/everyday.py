"""How quickly, and how well, everyday problems are solved. Times are in units of T, the first release's cold S3 solve.

    python -m benchmarks.everyday FOLDER [ROW]...

FOLDER has the generator of test problems in ordinary/, and Bubar et al.'s model in faults/model/. The release is taken
from this checkout's history. Each solve is a fresh process on one core, with no machine code kept from before.
"""

import argparse
import csv
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

RELEASE, ROOT = "9e7b690", Path(__file__).parents[1]
_ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1") | {
    "VAXPLAN_CACHE": "off"
}
# Only the public interface is used, so that the release can run it too.
_SOLVE = """
import json, resource, sys, time, warnings
import vaxplan as vp
from vaxplan import plugins
warnings.simplefilter("ignore")
sys.dont_write_bytecode = True
sys.path += [{folder!r} + "/ordinary", {folder!r} + "/faults/model", {root!r}]
{declaration}
plugins.installed_solvers(), vp.solve
started = time.process_time()
record = vp.solve(problem, [name], **{options!r}).run["strategies"][name]
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps(record | dict(seconds=time.process_time() - started, megabytes=megabytes)))
"""
_KOREA = "problem, name = vp.load_problem('korea-hepa'), 'S3'"
_BUBAR = """
from bubar import N, build
(model, jab), name = build(1.5), "best"
limits = [vp.Capacity(0.002 * N.sum(), per="day"), vp.DoseBudget(at_most=0.4 * N.sum())]
problem = vp.Problem(model, start=2021, horizon=vp.weeks(52), period="week", limits=limits,
                     strategies=[vp.Strategy(name, optimise=[jab])], objective=vp.Minimise("deaths"))
"""
Record = dict[str, Any]


class Run:
    def __init__(self, folder: Path, release: Path, cores: int) -> None:
        self.folder, self.release, self.cores = folder, release, cores
        self.unit = self.median(_KOREA, release=True)

    def solve(self, declaration: str, release: bool = False, **options: Any) -> Record:
        script = _SOLVE.format(folder=str(self.folder), root=str(ROOT), declaration=declaration, options=options)
        where = self.release if release else ROOT
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=where, env=os.environ | _ONE_CORE, capture_output=True, text=True
        )
        failed = {"status": "failed", "seconds": float("inf"), "megabytes": 0, "error": done.stderr[-300:]}
        record = failed if done.returncode else json.loads(done.stdout.splitlines()[-1])
        print(declaration.strip().splitlines()[-1], json.dumps(record), file=sys.stderr, flush=True)
        return record

    def each(self, declarations: list[str], release: bool = False) -> list[Record]:
        with ThreadPoolExecutor(self.cores) as pool:
            return list(pool.map(lambda declaration: self.solve(declaration, release), declarations))

    def median(self, declaration: str, release: bool = False) -> float:
        return statistics.median(record["seconds"] for record in self.each([declaration] * 4, release))

    def summary(self, records: list[Record]) -> str:
        times, statuses = [record["seconds"] / self.unit for record in records], [r["status"] for r in records]
        counts = ", ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses), reverse=True))
        megabytes = max(record["megabytes"] for record in records)
        return f"{counts}; median {statistics.median(times):.1f} T, slowest {max(times):.1f} T, {megabytes:.0f} MB"

    def known(self) -> Iterator[str]:
        """Seeds whose best objective is on file. It was found under the release's rules for doses and wastage, so
        a plan that falls short of it is set against a long search under today's."""
        with (self.folder / "ordinary" / "best-known.csv").open() as file:
            rows = list(csv.DictReader(file))
        records, searched, short = self.each([_ordinary(int(row["seed"])) for row in rows]), [], []
        for row, record in zip(rows, records, strict=True):
            none, best = float(row["none"]), float(row["best"])
            if (record.get("objective", none) - best) / (none - best) > 1e-4:
                searched.append(row["seed"])
                best = self.solve(_ordinary(int(row["seed"])), starts=5)["objective"]
            short.append((record.get("objective", none) - best) / (none - best))
        against = f" (seeds {', '.join(searched)} against five starts)" if searched else ""
        yield f"Seeds 0-23 | {self.summary(records)}; at most {max(short):.0e} of the gain short{against}"

    def further(self) -> Iterator[str]:
        yield f"Seeds 24-123 | {self.summary(self.each([_ordinary(seed) for seed in range(24, 124)]))}"

    def kinds(self) -> Iterator[str]:
        for kind in ("hospital_ceiling", "slow_carriage"):
            drawn = [f"from benchmarks import kinds\nproblem, name = kinds.{kind}({seed}), 'best'" for seed in range(5)]
            yield f"{kind.replace('_', ' ').capitalize()}, 5 seeds | {self.summary(self.each(drawn))}"

    def bubar(self) -> Iterator[str]:
        record = self.solve(_BUBAR)
        yield f"Bubar et al., by week | {record['seconds'] / self.unit:.1f} T, {record['objective']:,.0f} deaths"

    def korea(self) -> Iterator[str]:
        usual = self.median(_KOREA)
        longer = self.solve(f"{_KOREA}\nproblem = problem.replace(planning=vp.years(300), horizon=vp.years(830))")
        yield f"`korea-hepa` S3, cold | {usual / self.unit:.2f} T"
        yield f"With ten times the years | {longer['status']}; {longer['seconds'] / usual:.0f} times that"

    def command(self) -> Iterator[str]:
        """Wall time on all cores, with machine code kept as it is for a user."""
        seconds = []
        for where in (self.release, ROOT):
            times = []
            for _ in range(3):
                with TemporaryDirectory() as out:
                    started, words = time.perf_counter(), ["-m", "vaxplan", "solve", "korea-hepa", "--out", out]
                    subprocess.run([sys.executable, *words], cwd=where, check=True, capture_output=True)
                    times.append(time.perf_counter() - started)
            seconds.append(statistics.median(times))
        before, now = seconds
        yield f"`vaxplan solve korea-hepa` | {now:.1f} s against {before:.1f} s: {now / before:.2f}"


def _ordinary(seed: int) -> str:
    return f"import ordinary\nproblem, name = ordinary.problem({seed}), 'best'"


def _unpack(folder: Path) -> None:
    """The release, laid out as it installs."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    for name in ("solvers", "problems"):
        (folder / name).rename(folder / "vaxplan" / name)


if __name__ == "__main__":
    rows = ["known", "further", "kinds", "bubar", "korea", "command"]
    parser = argparse.ArgumentParser("python -m benchmarks.everyday", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(rows)}; by default all")
    parser.add_argument("--cores", type=int, default=1, help="solves to run side by side (1)")
    options = parser.parse_args()
    if not (options.folder / "ordinary").is_dir():
        parser.exit(message=f"Skipped: {options.folder} has no folder ordinary, with the test problems.\n")
    if unknown := set(options.rows) - set(rows):
        parser.error(f"there is no row {min(unknown)!r}; choose from {', '.join(rows)}")
    with TemporaryDirectory() as name:
        _unpack(Path(name))
        run = Run(options.folder.resolve(), Path(name), options.cores)
        print(f"| T | {run.unit:.2f} s |", flush=True)
        for row in options.rows or rows:
            for line in getattr(run, row)():
                print(f"| {line} |", flush=True)
