"""Spend that a worker could not write before it had to exit, kept on disk until the store is back."""

import asyncio
import logging
from pathlib import Path

import orjson

from proxy.store.client import Store
from proxy.store.journal import Journal
from proxy.store.layout import FORMAT_VERSION
from proxy.store.link import StoreUnavailable
from proxy.store.scripts import script

log = logging.getLogger(__name__)


def set_aside(journal: Journal, data_dir: Path) -> None:
    pages = [(writer, number, bytes(page).decode()) for *_, writer, number, page in journal.hand_over()]  # type: ignore[arg-type]
    if not pages:
        return
    path = data_dir / "unwritten" / f"{pages[0][0]!s}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.write_bytes(orjson.dumps({"format": FORMAT_VERSION, "pages": pages}))
    draft.replace(path)
    log.warning("spend that could not be written waits in %s for the next start", path)


async def write_when_possible(store: Store, data_dir: Path) -> None:
    """Every worker tries. The store applies each page once."""
    for path in await asyncio.to_thread(sorted, (data_dir / "unwritten").glob("*.json")):
        while True:
            try:
                for page in orjson.loads(path.read_bytes())["pages"]:
                    await store.call(store.layout.leases, (*script("settle"), store.layout.leases, *page))
                path.unlink()
            except FileNotFoundError:
                break
            except StoreUnavailable:
                await asyncio.sleep(0.2)
