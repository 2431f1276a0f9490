"""Install hilopt into .venv, then run the demo or the tests. It needs only Python 3.11 or later.

python3 bootstrap.py demo
python3 bootstrap.py test [pytest's arguments]
"""

import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
JOBS = {
    "demo": (".", ["hilopt", "demo"]),
    "test": (".[test,lint]", ["pytest", "--numprocesses=3"]),
}


def python(*arguments: str) -> None:
    if code := subprocess.call([str(PYTHON), "-m", *arguments], cwd=ROOT):
        sys.exit(code)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036  (this runs before pip could say so)
        sys.exit("hilopt needs Python 3.11 or later")
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    requirement, command = JOBS[sys.argv[1]]
    if not PYTHON.exists():
        venv.create(ROOT / ".venv", with_pip=True, clear=True)
    print("Installing hilopt into .venv", file=sys.stderr)
    python("pip", "install", "--quiet", "--editable", requirement)
    python(*command, *sys.argv[2:])


if __name__ == "__main__":
    main()
