"""Run the named benchmarks, or all of them, each in a process of its own."""

import pkgutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
known = [
    module.name
    for module in pkgutil.iter_modules([str(FOLDER)])
    if not module.ispkg
    and not module.name.startswith("_")
    and "\ndef main(" in (FOLDER / f"{module.name}.py").read_text()
]
asked = sys.argv[1:] or known
chosen = [name for name in known if name in asked or name.split("_")[0] in asked]
if unknown := set(asked) - set(known):
    sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}; there are {', '.join(known)}")
failed = [name for name in chosen if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode]
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
