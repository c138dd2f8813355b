"""A loopback relay that holds replies back, so that a test decides when a call ends."""

import contextlib
import math
import re
import socket
import threading

_AFTER_AN_EVENT = re.compile(rb"(?<=\n\n)")


class Valve:
    def __init__(self, port):
        self._behind = ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
        self.port = self._listener.getsockname()[1]
        self._changed = threading.Condition()
        self._allowance = math.inf
        self._sockets = []
        threading.Thread(target=self._accept, daemon=True).start()

    def shut(self, after_events=0):
        """Let this many stream events through, and then nothing."""
        with self._changed:
            self._allowance = after_events
            self._changed.notify_all()

    def open(self):
        self.shut(math.inf)

    def cut(self):
        """Drop every connection, with whatever it was holding back."""
        while self._sockets:
            _hang_up(self._sockets.pop())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        _hang_up(self._listener)
        self.cut()
        self.open()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection(self._behind)
                self._sockets += [near, far]
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(
                        target=self._pump, args=(source, sink, sink is near), daemon=True
                    ).start()

    def _pump(self, source, sink, is_reply):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                for piece in filter(None, _AFTER_AN_EVENT.split(data)):
                    if is_reply:
                        with self._changed:
                            self._changed.wait_for(lambda: self._allowance > 0)
                            self._allowance -= piece.endswith(b"\n\n")
                    sink.sendall(piece)
        _hang_up(source)
        _hang_up(sink)


def valve_before(mock_process):
    return Valve(int(mock_process.url.rpartition(":")[2]))


def through(valve):
    """Provider settings that send OpenAI's calls through the valve."""
    return {"openai": {"base_url": f"http://127.0.0.1:{valve.port}/openai/v1"}}


def _hang_up(sock):
    with contextlib.suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)
    sock.close()
