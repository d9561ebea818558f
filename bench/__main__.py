"""Run benchmarks, and write each result between its markers in docs/measurements."""

import argparse
import re
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import fastkq
from bench.common import Run
from bench.machine import hardware

DOCS = Path(__file__).parent.parent / "docs"
SECTIONS = [
    "machine",
    "kernels",
    "multipole",
    "gauss_transform",
    "radial_sums",
    "radial_fast",
    "interpolation",
    "densities",
    "matrices",
    "limits",
    "loops",
    "startup",
    "points",
    "extension",
    "latin",
    "spectrum",
    "named_kernels",
    "ten_million",
    "shapes",
    "thin_parts",
    "mesh_files",
    "least_energy",
    "shape_rules",
    "thinning",
    "thinned_figures",
    "stein",
    "sample_points",
    "sample_rules",
    "sample_tables",
    "real_models",
    "many_dimensions",
    "error_bars",
    "tolerances",
    "questions",
    "question_times",
    "dependent",
    "papers_problem",
    "curves",
    "rivals",
    "integrals",
    "coverage",
    "barrier",
    "paper",
    "overview",  # last, since it draws the others' tables
]


def publish(name: str, text: str, write: bool) -> None:
    pattern = re.compile(rf"(<!-- bench {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    (page,) = (path for path in DOCS.rglob("*.md") if pattern.search(path.read_text("utf-8")))
    if write:
        origin = "" if name == "overview" else f": {hardware()}"
        block = f"{text}\n\n*`scripts/bench {name}`{origin}.*\n"
        content = pattern.sub(lambda found: found[1] + block + found[2], page.read_text("utf-8"))
        page.write_text(content, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument(
        "--tiny", action="store_true", help="small sizes, no peers, nothing written"
    )
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"unknown sections {sorted(unknown)}; choose from {', '.join(SECTIONS)}")
    # The benchmarks compare optimal weights as they are, fit for an integrand or not.
    warnings.simplefilter("ignore", fastkq.WeightsWarning)
    with tempfile.TemporaryDirectory() as scratch:
        run = Run(args.tiny, Path(scratch) if args.tiny else DOCS / "img")
        for name in args.sections or SECTIONS:
            text = import_module(f"bench.{name}").section(run)
            print(f"{name}: ok" if args.tiny else f"## {name}\n{text}\n", flush=True)
            publish(name, text, write=not args.tiny)


if __name__ == "__main__":
    main()
