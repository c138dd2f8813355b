"""The kinds of Redis that operators bring, started on loopback: TLS with a password, Sentinel, Cluster."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import redis
import trustme
from redis.backoff import NoBackoff
from redis.retry import Retry

from bench.processes import Process, free_port, wait_for
from proxy.store.embedded import server_binary

PASSWORD = "p@ss/word:1"
"""With characters that a URL must escape."""
SENTINEL_PASSWORD = "watchword"
MASTER_NAME = "farthing"
SLOTS = 16_384
_CREDENTIALS = f":{quote(PASSWORD, safe='')}@"


class Server(Process):
    """The system's `redis-server` where there is one: the embedded binary may lack TLS."""

    def __init__(self, folder: Path, *lines: str, password: str = PASSWORD, sentinel: bool = False) -> None:
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        folder.mkdir(parents=True, exist_ok=True)
        settings = folder / "redis.conf"
        common = ["bind 127.0.0.1", f"port {self.port}", f'requirepass "{password}"']
        settings.write_text("\n".join([*common, *lines, ""]))
        mode = ["--sentinel"] if sentinel else ["--save", ""]
        super().__init__(folder, [shutil.which("redis-server") or server_binary(), str(settings), *mode])
        self._client = redis.Redis(
            "127.0.0.1", self.port, password=password, protocol=2, retry=Retry(NoBackoff(), 0)
        )
        wait_for(self._answers, "Redis to answer")

    def run(self, *command: Any) -> Any:
        """The raw reply."""
        connection = self._client.connection_pool.get_connection()
        try:
            connection.send_command(*command)
            return connection.read_response()
        finally:
            self._client.connection_pool.release(connection)

    def _answers(self) -> bool:
        self.check_running()
        with suppress(redis.ConnectionError):
            return bool(self.run("PING"))
        return False


class StoreSet(NamedTuple):
    url: str
    servers: list[Server]
    sentinels: list[Server]


@contextmanager
def with_tls(folder: Path) -> Iterator[StoreSet]:
    folder.mkdir(parents=True, exist_ok=True)
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(str(folder / "ca.pem"))
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(str(folder / "cert.pem"))
    files = [f'tls-{kind}-file "{folder}/cert.pem"' for kind in ("cert", "key")]
    with Server(folder, f"tls-port {port}", "tls-auth-clients no", *files) as server:
        url = f"rediss://{_CREDENTIALS}127.0.0.1:{port}/2?ssl_ca_certs={quote(str(folder))}/ca.pem"
        yield StoreSet(url, [server], [])


@contextmanager
def with_sentinel(folder: Path, sentinel_count: int = 3) -> Iterator[StoreSet]:
    """A master and then its replica."""
    replication = [f'masterauth "{PASSWORD}"', "repl-diskless-sync-delay 0"]
    with ExitStack() as running:
        master = running.enter_context(Server(folder / "master", *replication))
        following = f"replicaof 127.0.0.1 {master.port}"
        replica = running.enter_context(Server(folder / "replica", *replication, following))
        wait_for(lambda: b"state=online" in master.run("INFO", "replication"), "the replica to catch up")
        watching = [
            f"sentinel monitor {MASTER_NAME} 127.0.0.1 {master.port} {sentinel_count // 2 + 1}",
            f'sentinel auth-pass {MASTER_NAME} "{PASSWORD}"',
            f"sentinel down-after-milliseconds {MASTER_NAME} 2000",
            f"sentinel failover-timeout {MASTER_NAME} 5000",
        ]
        sentinels = [
            running.enter_context(
                Server(folder / f"sentinel{number}", *watching, password=SENTINEL_PASSWORD, sentinel=True)
            )
            for number in range(sentinel_count)
        ]
        hosts = ",".join(sentinel.address for sentinel in sentinels)
        url = f"redis+sentinel://{_CREDENTIALS}{hosts}/{MASTER_NAME}/1?sentinel_password={SENTINEL_PASSWORD}"
        yield StoreSet(url, [master, replica], sentinels)


@contextmanager
def with_cluster(folder: Path, size: int = 3) -> Iterator[StoreSet]:
    with ExitStack() as running:
        nodes: list[Server] = []
        for number in range(size):
            bus_port = free_port()
            node = running.enter_context(
                Server(folder / f"node{number}", "cluster-enabled yes", f"cluster-port {bus_port}")
            )
            node.run("CLUSTER", "ADDSLOTSRANGE", SLOTS * number // size, SLOTS * (number + 1) // size - 1)
            node.run("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
            for other in nodes:
                other.run("CLUSTER", "MEET", "127.0.0.1", node.port, bus_port)
            nodes.append(node)
        wait_for(lambda: all(b"cluster_state:ok" in n.run("CLUSTER", "INFO") for n in nodes), "a cluster", 60)
        yield StoreSet(f"redis+cluster://{_CREDENTIALS}{nodes[0].address},{nodes[1].address}", nodes, [])


STORE_SETS = {"tls": with_tls, "sentinel": with_sentinel, "cluster": with_cluster}
