"""The policy: what happens to a request between its arrival and its last accounting.

A `Call` is one request's state. A `Stage` passes it on, answers it or refuses it, and never touches a
socket. `order` lists the stages; a `Pipeline` runs such a list. Stages are rebuilt when the settings are
reloaded, so what must outlive a reload is kept in `Services`.
"""
