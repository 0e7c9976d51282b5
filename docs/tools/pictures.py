"""Draws the manual's pictures of runs again: python docs/tools/pictures.py"""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

DOCS = Path(__file__).resolve().parents[1]
FAN = "--speed {speed} --gap {gap} --blades {blades} --alloy {alloy}"


def main() -> None:
    page = (DOCS / "plots.md").read_text("utf-8")
    examples = "\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S))
    evopr, fan = ["-m", "evopr_asktell"], DOCS / "examples" / "fan"
    with TemporaryDirectory() as folder:
        for words in (
            ["-c", examples],
            [*evopr, "init", "fan.evopr", "--space", f"{fan}.toml", "--budget=80", "--seed=0"],
            [*evopr, "run", "fan.evopr", "--", sys.executable, f"{fan}.py", *FAN.split()],
            [*evopr, "plot", "fan.evopr", "-o", "run.png"],
            [*evopr, "plot", "fan.evopr", "--kind", "params", "-o", "params.png"],
        ):
            subprocess.run([sys.executable, *words], cwd=folder, check=True)
        for name in "run", "params", "history", "front", "parallel":
            shutil.copy(Path(folder, f"{name}.png"), DOCS / "images")


if __name__ == "__main__":
    main()
