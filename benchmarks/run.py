"""Print every speed and memory figure of docs/performance.md, and draw the scaling plot. Run nothing else meanwhile."""

import subprocess
import sys
from pathlib import Path

COMMANDS = (
    *("peers.py", "inpainters.py", "backends.py", "scaling.py", "measurements.py timing", "channels.py"),
    *("startup.py", "study.py", "general.py"),
)

for command in COMMANDS:
    print(f"\n== {command}", flush=True)
    script, *arguments = command.split()
    subprocess.run([sys.executable, Path(__file__).with_name(script), *arguments], check=True)
