"""A stand-in for a simulator that works with files: reads wing.in, and writes wing.out."""

import sys
from pathlib import Path

lines = Path("wing.in").read_text().splitlines()
wing = dict(line.split() for line in lines if not line.startswith("#"))
span, thickness, ribs = float(wing["SPAN"]), float(wing["THICKNESS"]), int(wing["RIBS"])

print(f"meshing {ribs} ribs")
if span / ribs > 2.5:
    sys.exit("the skin buckles")

drag = 900 / span**2 + 40 * thickness * span
mass = span * (2 + 30 * thickness) + 1.5 * ribs
overload = span**2 / (1200 * thickness) - 1
Path("wing.out").write_text(
    f"drag = {drag:.6E} N\nmass = {mass:.6E} kg\noverload = {overload:.6E}\nnormal end\n"
)
