"""Whether a folder is on a network drive, where SQLite's write-ahead log is unsafe."""

import sys
from pathlib import Path

_NETWORK_TYPES = ("nfs", "cifs", "smb", "9p", "afs", "ceph", "lustre", "vboxsf", "fuse.sshfs")


def on_network_drive(folder: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        drive_remote = 4
        return bool(ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == drive_remote)
    try:
        mounts = Path("/proc/mounts").read_text(errors="replace")
    except OSError:
        return False
    return mount_type(folder, mounts).startswith(_NETWORK_TYPES)


def mount_type(folder: Path, mounts: str) -> str:
    types = {}
    for line in mounts.splitlines():
        _, point, kind, *_ = line.split(" ")
        types[point.replace("\\040", " ")] = kind
    return next((types[str(p)] for p in (folder, *folder.parents) if str(p) in types), "")
