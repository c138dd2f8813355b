"""The name of every key in the store.

The format version is in each name. Keys that one script touches share a `{hash tag}`, so the same scripts
run on a Cluster. Only what may be lost has an expiry: under `maxmemory-policy volatile-lru`, memory
pressure then evicts answers and never spend, keys or holds.
"""

FORMAT_VERSION = 1


class Layout:
    def __init__(self, prefix: str) -> None:
        self.root = f"{prefix}:v{FORMAT_VERSION}:".encode()
        # One tag for all money, since a key can move between teams and both are charged at once.
        self.ledger = self.root + b"{ledger}:"
        self.leases = self.ledger + b"leases"
        self.key_records = self.root + b"{keys}:records"
        self.key_revision = self.root + b"{keys}:revision"
        self.answers = self.root + b"answer:"
        self.answer_recency = self.root + b"{recency}:answers"
        self.semantic_log = self.root + b"{semantic}:log"
        self.semantic_answers = self.root + b"{semantic}:answer:"
        self.verdicts = self.root + b"verdict:"
        self.prefixes = self.root + b"prefix:"
        self.inboxes = self.root + b"inbox:"

    def answer(self, digest: bytes) -> bytes:
        return b"%b{%b}" % (self.answers, digest.hex().encode())
