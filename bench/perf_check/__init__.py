"""`make perf-check`: a regression test that a noisy machine cannot fail.

It counts a worker's instructions under callgrind, as a ratio to `bench.reference_relay`'s. `counting` takes
the counts. Two things keep the machine's speed out of them: `launcher` stops time-driven work in the
counted process, and `lockstep` plays both its client and its provider, one message at a time.

Not counted: the kernel, the store, periodic work, and the thread that writes out finished log lines.
"""
