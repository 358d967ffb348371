"""How long it takes to import soakea and to show its help, beside Python and NumPy alone."""

import statistics
import subprocess
import sys
import time

COMMANDS = {
    "python": ["-c", "pass"],
    "import numpy": ["-c", "import numpy"],
    "import soakea": ["-c", "import soakea"],
    "soakea --help": ["-m", "soakea", "--help"],
}

for name, arguments in COMMANDS.items():
    seconds = []
    for _ in range(9):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        seconds.append(time.perf_counter() - began)
    print(f"{name}: {statistics.median(seconds):.3f} s")
