"""The systems for which the engine's libraries exist ready-built. On any other, no Python can help."""

from __future__ import annotations

import re

from ..progress import EngineError

SYSTEMS = (
    "Windows with a Python for x64, macOS 14 or later on Apple silicon, macOS 12 or later on Intel, "
    "or Linux with glibc 2.28 or later on x64 or Arm"
)

# Runs on any Python, and leaves the arguments of `require_system` in `system`. On Windows, `machine` names
# the processor even in a Python for x64 that is emulated, so the Python's own platform is asked.
DESCRIBE = """
import platform, sys, sysconfig
system = [
    sys.platform,
    sysconfig.get_platform() if sys.platform == "win32" else platform.machine(),
    platform.mac_ver()[0] or " ".join(platform.libc_ver()),
]
"""

_HIDDEN_MACOS = (10, 16)  # what macOS 11 and later tell a program that was built for an older one


class UnfitSystemError(EngineError):
    """The libraries do not exist for this system or processor."""


def require_system(system: str = "", machine: str = "", release: str = "") -> None:
    """Raise with what is needed, unless the libraries exist or the system is not known."""
    version = tuple(map(int, re.findall(r"\d+", release)[:2]))
    if system == "win32" and machine != "win-amd64":
        raise UnfitSystemError(
            "The engine's libraries do not exist for Python on Arm in Windows. It needs a Python for x64, "
            "which Windows 11 on Arm also runs: the one in QGIS, or the “64-bit” one from python.org."
        )
    if system == "darwin" and version and version != _HIDDEN_MACOS:
        least, processor = (14, "Apple silicon") if machine == "arm64" else (12, "Intel")
        if version[0] < least:
            raise UnfitSystemError(
                f"On {processor}, the engine's libraries need macOS {least} or later, and this is macOS "
                f"{release}. Update macOS: a newer Python does not help."
            )
    if system == "linux" and (machine not in ("x86_64", "aarch64") or () < version < (2, 28)):
        raise UnfitSystemError(
            "On Linux, the engine's libraries need glibc 2.28 or later, on x64 or 64-bit Arm. This is "
            f"{machine} with {release.strip() or 'another C library'}, and another Python does not help."
        )
