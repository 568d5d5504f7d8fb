"""Asks the Linux kernel whether a time service keeps the host's clock right."""

import ctypes
from functools import cache

_GIVEN_UP = 16_000_000  # microseconds; the kernel's estimate of the error stops here


class _Timex(ctypes.Structure):
    """The start of `struct timex`. With no mode set, adjtimex only reads."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("frequency", ctypes.c_long),
        ("max_error", ctypes.c_long),
        ("rest", ctypes.c_char * 256),
    )


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def is_synchronised() -> bool | None:
    """None where the kernel does not tell.

    The error estimate decides, as for `timedatectl`: chrony without `rtcsync` leaves the status flag unset.
    """
    state = _Timex()
    try:
        if _library().adjtimex(ctypes.byref(state)) < 0:
            return None
    except (AttributeError, OSError):
        return None
    return bool(state.max_error < _GIVEN_UP)
