"""Profiles the event loop's thread while it goes on serving."""

import asyncio
import cProfile
import os
from pathlib import Path
from time import process_time
from types import CodeType

LINES = 40


class Profiler:
    running = False

    async def profile(self, seconds: float) -> str:
        profile, began = cProfile.Profile(), process_time()
        profile.enable()
        self.running = True
        try:
            await asyncio.sleep(seconds)
        finally:
            profile.disable()
            self.running = False
        entries = profile.getstats()
        lines = [f"Worker {os.getpid()} used {process_time() - began:.3f} s of CPU in {seconds:g} s."]
        for title, order in (("own time", "inlinetime"), ("time with what it calls", "totaltime")):
            lines += ["", f"By {title}:", f"{'own ms':>10} {'total ms':>10} {'calls':>9}  function"]
            lines += [
                f"{entry.inlinetime * 1e3:10.2f} {entry.totaltime * 1e3:10.2f} {entry.callcount:9}  "
                + _name(entry.code)
                for entry in sorted(entries, key=lambda entry: -getattr(entry, order))[:LINES]
            ]
        return "\n".join(lines) + "\n"


def _name(code: CodeType | str) -> str:
    if isinstance(code, str):
        return code
    return f"{code.co_qualname} ({'/'.join(Path(code.co_filename).parts[-2:])}:{code.co_firstlineno})"
