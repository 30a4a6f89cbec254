"""How deep JSON is nested, found without parsing it: Arrow's parser overflows its stack."""

from __future__ import annotations

import re

import numpy as np

_OTHER_BYTES = bytes(set(range(256)) - set(b'"[]{}\n'))
_BLOCK = 2**22


def depth_of(data: bytes) -> int:
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    skeleton = data.translate(None, _OTHER_BYTES).replace(b'""', b"")
    brackets = np.frombuffer(re.sub(rb'"[^"\n]*"?', b"", skeleton).replace(b"\n", b""), np.uint8)
    level = deepest = 0
    for start in range(0, len(brackets), _BLOCK):
        block = brackets[start : start + _BLOCK]
        levels = level + np.where(np.isin(block, tuple(b"[{")), 1, -1).cumsum()
        levels -= np.minimum(np.minimum.accumulate(levels), 0)  # stray closers hide nothing
        level, deepest = int(levels[-1]), max(deepest, int(levels.max()))
    return deepest
