"""Shortlists the neighbours in a large scope by the Hamming distance between vectors' sign bits.

Close vectors agree in most signs, and faiss compares 100,000 such codes in a fraction of a millisecond.
Unlike a graph or an inverted file, this needs no training, and a deletion leaves nothing to rebuild.
"""

from array import array

import faiss
import numpy as np
from numpy.typing import NDArray

import proxy.semantic.single_thread  # noqa: F401  # isort: split

_SEGMENT_ROWS = 8192
"""Bounds what one append or deletion may have to copy."""
_MOST_BITS = 512

faiss.omp_set_num_threads(1)
_hammings = faiss.hammings  # type: ignore[attr-defined]  # Missing from the stubs.


def sign_code(vector: NDArray[np.int8]) -> bytes:
    """The signs of the leading dimensions, padded to the whole 64-bit words that faiss compares."""
    code = np.packbits(vector[:_MOST_BITS] > 0).tobytes()
    return code + bytes(-len(code) % 8)


class _Segment:
    """Parallel columns, oldest row first."""

    __slots__ = ("codes", "expiries", "ids")

    def __init__(self) -> None:
        self.codes = bytearray()
        self.ids = array("q")
        self.expiries = array("d")


class SignCodes:
    """The codes of one scope. The first entries added go to segment 0."""

    __slots__ = ("_newest", "_segments")

    def __init__(self) -> None:
        self._segments: dict[int, _Segment] = {}
        self._newest = 0

    def __bool__(self) -> bool:
        return bool(self._segments)

    def add(self, entry_id: int, code: bytes, expires_at: float) -> int:
        """Returns the number of the segment, which `remove` needs."""
        segment = self._segments.get(self._newest)
        if segment is None or len(segment.ids) == _SEGMENT_ROWS:
            self._newest += bool(self._segments)
            segment = self._segments[self._newest] = _Segment()
        segment.codes += code
        segment.ids.append(entry_id)
        segment.expiries.append(expires_at)
        return self._newest

    def remove(self, entry_id: int, segment_number: int) -> None:
        segment = self._segments[segment_number]
        oldest = segment.ids[0] == entry_id
        row = 0 if oldest else int((np.frombuffer(segment.ids, np.int64) == entry_id).argmax())
        width = len(segment.codes) // len(segment.ids)
        del segment.codes[row * width : (row + 1) * width], segment.ids[row], segment.expiries[row]
        if not segment.ids:
            del self._segments[segment_number]

    def nearest(self, code: bytes, count: int, now: float, lowest_id: int) -> list[int]:
        """The ids of the `count` closest live entries, in no order."""
        query = np.frombuffer(code, np.uint8)
        scratch = np.empty(_SEGMENT_ROWS, np.int32)
        query_pointer, scratch_pointer = faiss.swig_ptr(query), faiss.swig_ptr(scratch)
        best_ids, best_distances = np.empty(0, np.int64), np.empty(0, np.int32)
        radius = _MOST_BITS + 1
        for segment in reversed(self._segments.values()):
            size = len(segment.ids)
            codes = np.frombuffer(segment.codes, np.uint8)
            _hammings(query_pointer, faiss.swig_ptr(codes), 1, size, len(code), scratch_pointer)
            distances, ids = scratch[:size], np.frombuffer(segment.ids, np.int64)
            rows = (distances < radius).nonzero()[0]
            # The dead are dropped before the best are picked, so that they take no place on the list.
            rows = rows[(np.frombuffer(segment.expiries)[rows] > now) & (ids[rows] >= lowest_id)]
            best_ids = np.concatenate((best_ids, ids[rows]))
            best_distances = np.concatenate((best_distances, distances[rows]))
            if len(best_ids) > count:
                kept = best_distances.argpartition(count - 1)[:count]
                best_ids, best_distances = best_ids[kept], best_distances[kept]
                radius = int(best_distances[-1])
        shortlist: list[int] = best_ids.tolist()
        return shortlist
