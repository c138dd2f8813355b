"""The token estimator against tiktoken's o200k_base, on text held out from its calibration.

`python -m bench.estimator` prints the error by kind of text and the speed ratio, and exits 1 if a gate fails.
"""

import statistics
import sys
import time
from collections.abc import Callable

from bench.estimator_texts import exact_encoding, samples
from fastpath.tokens import estimate

GATED_KINDS = ("English", "code", "JSON", "Chinese", "Japanese", "Korean")
MAX_MEDIAN_ERROR = 0.10
MIN_SPEED_RATIO = 10
PASSAGES = 300


def cpu_seconds(count: Callable[[str], object], texts: list[str]) -> float:
    def once() -> float:
        start = time.process_time()
        for text in texts:
            count(text)
        return time.process_time() - start

    return min(once() for _ in range(3))


def main() -> int:
    encode = exact_encoding().encode_ordinary
    passages = samples(held_out=True, count=PASSAGES)
    failed = False
    print(f"{'':30}{'estimate / true count':^32}")
    print(f"{'kind':16}{'median error':>14}{'lowest':>8}{'P5':>8}{'median':>8}{'P95':>8}  ns/byte  faster")
    for kind, texts in passages.items():
        ratios = [estimate(text) / len(encode(text)) for text in texts]
        error = statistics.median(abs(ratio - 1) for ratio in ratios)
        low, *_, high = statistics.quantiles(ratios, n=20, method="inclusive")
        seconds = cpu_seconds(estimate, texts)
        speed_ratio = cpu_seconds(encode, texts) / seconds
        nanoseconds = seconds * 1e9 / sum(len(text.encode()) for text in texts)
        missed = kind.startswith(GATED_KINDS) and (error > MAX_MEDIAN_ERROR or speed_ratio < MIN_SPEED_RATIO)
        failed |= missed
        print(
            f"{kind:16}{error:14.1%}{min(ratios):8.2f}{low:8.2f}{statistics.median(ratios):8.2f}{high:8.2f}"
            f"{nanoseconds:9.2f}{speed_ratio:7.0f}x{'  FAILED' if missed else ''}"
        )
    for kind in GATED_KINDS:
        if kind not in passages:
            print(f"{kind}: not measured, as this machine has no such text")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
