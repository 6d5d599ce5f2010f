"""Print every speed and memory figure of docs/performance.md, and draw the scaling plot. Run nothing else meanwhile."""

import subprocess
import sys
from pathlib import Path

for script in ("peers.py", "inpainters.py", "backends.py", "scaling.py", "startup.py", "study.py", "general.py"):
    print(f"\n== {script}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(script)], check=True)
