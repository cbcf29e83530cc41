"""Redraw the manual's pictures: ``python docs/scripts/figures.py``. It needs Chromium, for the picture of a report.

The commands are read from the tutorial, so its pictures show what a reader gets. The picture of calibration is drawn
by ``python -m benchmarks.studies.probabilities docs/figures/calibration.png`` instead.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[1]
WIDTH = 1000
OTHER_COMMANDS = [f"{name} --example --out {name}" for name in ["structure", "trends", "recruitment"]]
OTHER_COMMANDS.append("structure --example --by-age --out ages")
PICTURES = {
    "stocks": "structure/paths",
    "anomalies": "ages/anomalies",
    "loadings": "trends/loadings",
    "productivity": "recruitment/walk_path",
    "tutorial-density": "surveys/Cape_density",
    "tutorial-index": "surveys/Cape_index",
    "tutorial-paths": "stocks/paths",
    "tutorial-report": "report",
    "tutorial-curves": "curves/curves",
    "tutorial-blim": "points/blim",
    "tutorial-eqsim": "points/eqsim",
    "tutorial-status": "points/status",
    "tutorial-risk": "rules/risk_blim",
}


def tutorial_commands() -> list[str]:
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8").replace("\\\n", "")
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", text)
    return re.findall(r"(?m)^stocktss (.*)", "".join(blocks))


def photograph(page: Path, picture: Path) -> None:
    # The page is our own and runs no script. Chromium's sandbox cannot start in most containers.
    browser = [
        "chromium",
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--hide-scrollbars",
    ]
    view = [f"--user-data-dir={picture.parent / 'browser'}", f"--window-size={WIDTH},1030"]
    subprocess.run(
        [*browser, *view, f"--screenshot={picture}", page.as_uri()], check=True, capture_output=True
    )


def shrink(source: Path, target: Path) -> None:
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((WIDTH, picture.height), Image.Resampling.LANCZOS)
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(target, optimize=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for command in tutorial_commands() + OTHER_COMMANDS:
            print(f"\n$ stocktss {command}", flush=True)
            subprocess.run([sys.executable, "-m", "stocktss", *shlex.split(command)], cwd=scratch, check=True)
        photograph(scratch / "stocks/report.html", scratch / "report.png")
        for target, source in PICTURES.items():
            shrink(scratch / f"{source}.png", DOCS / "figures" / f"{target}.png")


if __name__ == "__main__":
    main()
