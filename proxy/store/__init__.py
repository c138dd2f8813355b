"""Redis, the only thing that workers share.

`Store` sends commands over pipelined `Link`s to the nodes that `topology` finds, and says at once when it
cannot. `layout` names every key. On top of those: the `Ledger` (holds and spend) with its `Journal`,
`Answers` (the exact cache), the `Mailbox` between workers, `KeyRecords`, and the `SemanticLog`.
`unwritten` keeps spend on disk when a worker must exit during an outage.
`embedded` runs a private Valkey for those who have no Redis.
"""
