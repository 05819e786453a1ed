"""What the headers of H.264 say of lost packets, and of when the image is intact again."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress

# NAL unit types:
SLICE = 1
KEYFRAME = 5
SEQUENCE = 7
RECOVERY_POINT = 6  # SEI payload type
PLAIN_PROFILES = (66, 77, 88)  # whose sequence header says nothing of chroma
HEAD = 400  # bytes of a unit that hold all that we read


class FrameNumbers:
    """Each image that others refer to counts one on, in its slices' headers."""

    def __init__(self) -> None:
        self._bits = 0  # of a number; 0 before a sequence header
        self._last: int | None = None

    def has_gap(self, packet: bytes) -> bool:
        """Call it for each packet in turn."""
        with suppress(ValueError, IndexError):  # the decoder names what is broken
            for unit in _units(packet):
                if unit[0] & 31 == SEQUENCE:
                    self._bits = _number_bits(_Bits(unit))
                elif unit[0] & 31 in (SLICE, KEYFRAME) and self._bits:
                    return self._skips(unit)
        return False

    def _skips(self, unit: bytes) -> bool:
        bits = _Bits(unit)
        last = self._last
        goes_on = bits.golomb() > 0  # from a macroblock other than the first
        for _ in ("kind of slice", "parameter set"):
            bits.golomb()
        number = bits.take(self._bits)
        referred_to = unit[0] >> 5 > 0
        self._last = number if referred_to else number - 1
        if unit[0] & 31 != SLICE or last is None:
            return False
        step = (number - last) % 2**self._bits
        return step > 1 or (step == 0 and not goes_on)


def recovery_frames(packet: bytes, codec: str) -> int | None:
    """If a refresh starts in this packet of H.264 or HEVC: the frames until it is complete."""
    with suppress(ValueError, IndexError):
        for unit in _units(packet):
            if codec == "h264" and unit[0] & 31 == 6 and unit[1] == RECOVERY_POINT:
                return _Bits(unit[2:]).golomb()
            if codec == "hevc" and unit[0] >> 1 == 39 and unit[2] == RECOVERY_POINT:
                return (_Bits(unit[3:]).golomb() + 1) // 2  # a signed number
    return None


def _units(packet: bytes) -> Iterator[bytes]:
    return (packet[at.end() : at.end() + HEAD] for at in re.finditer(b"\0\0\1", packet))


class _Bits:
    def __init__(self, unit: bytes) -> None:
        self._left = "".join(f"{byte:08b}" for byte in unit[1:].replace(b"\0\0\3", b"\0\0"))

    def take(self, count: int) -> int:
        taken = self._left[:count]
        self._left = self._left[count:]
        return int(taken, 2)

    def golomb(self) -> int:
        return self.take(2 * self._left.index("1") + 1) - 1


def _number_bits(bits: _Bits) -> int:
    """0 for the rare header with scaling lists or separate colour planes, which is not read."""
    profile = bits.take(24) >> 16
    bits.golomb()
    if profile not in PLAIN_PROFILES:
        separate = bits.golomb() == 3 and bits.take(1)
        for _ in ("luma depth", "chroma depth"):
            bits.golomb()
        if bits.take(2) & 1 or separate:
            return 0
    return min(bits.golomb() + 4, 16)
