"""Running a guide as a reader would. `scripts/guides` rewrites their outputs and pictures.

A ``python`` or ``sh`` block may be followed by a ``text`` block, which is what it prints.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
GUIDES = sorted((DOCS / "guides").glob("*.md"))
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)


def pictures(page):
    return re.findall(r"\]\(\.\./img/(\w+\.png)\)", page.read_text("utf-8"))


def outputs(page, folder):
    """What each block prints. The Python blocks share their names."""
    names, found = {"__name__": "guide"}, []
    prelude = 'fastkq() { "$PYTHON" -m fastkq "$@"; }\n'
    environment = os.environ | {"PYTHON": sys.executable, "PYTHONUTF8": "1"}
    with contextlib.chdir(folder):
        for kind, code, _ in BLOCK.findall(page.read_text("utf-8")):
            if kind == "python":
                with contextlib.redirect_stdout(io.StringIO()) as stream:
                    exec(compile(code, page.name, "exec"), names)
                found.append(stream.getvalue())
                continue
            done = subprocess.run(
                ["bash", "-euc", prelude + code],
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
            )
            assert done.returncode == 0, done.stdout
            found.append(done.stdout)
    return found


def rewrite(page):
    with tempfile.TemporaryDirectory() as folder:
        printed = iter(outputs(page, folder))
        for name in pictures(page):
            shutil.copy(Path(folder, name), DOCS / "img")

    def block(match):
        text = next(printed)
        return f"```{match[1]}\n{match[2]}```\n" + (f"\n```text\n{text}```\n" if text else "")

    page.write_text(BLOCK.sub(block, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    for guide in GUIDES:
        if guide.stem in sys.argv[1:] or not sys.argv[1:]:
            rewrite(guide)
