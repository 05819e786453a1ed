"""Whether an H.264 stream has lost a packet. FFmpeg hides that, and gives smeared pictures."""

from __future__ import annotations

import re
from contextlib import suppress

SLICE, KEYFRAME, SEQUENCE = 1, 5, 7  # kinds of unit
PLAIN_PROFILES = (66, 77, 88)  # whose sequence header says nothing of chroma
HEAD = 400  # bytes of a unit that hold all that we read


class FrameNumbers:
    """Each picture that others refer to counts one on, in its slices' headers."""

    def __init__(self) -> None:
        self._bits = 0  # of a number; 0 before a sequence header
        self._last: int | None = None

    def has_gap(self, packet: bytes) -> bool:
        """Call it for each packet in turn."""
        with suppress(ValueError, IndexError):  # the decoder names what is broken
            for start in re.finditer(b"\0\0\1", packet):
                unit = packet[start.end() : start.end() + HEAD]
                if unit[0] & 31 == SEQUENCE:
                    self._bits = _number_bits(_Bits(unit))
                elif unit[0] & 31 in (SLICE, KEYFRAME) and self._bits:
                    return self._skips(unit)
        return False

    def _skips(self, unit: bytes) -> bool:
        bits, last = _Bits(unit), self._last
        for _ in ("first macroblock", "kind of slice", "parameter set"):
            bits.golomb()
        number, referred_to = bits.take(self._bits), unit[0] >> 5 > 0
        self._last = number if referred_to else number - 1
        return unit[0] & 31 == SLICE and last is not None and (number - last) % 2**self._bits > 1


class _Bits:
    def __init__(self, unit: bytes) -> None:
        self._left = "".join(f"{byte:08b}" for byte in unit[1:].replace(b"\0\0\3", b"\0\0"))

    def take(self, count: int) -> int:
        taken, self._left = self._left[:count], self._left[count:]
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
