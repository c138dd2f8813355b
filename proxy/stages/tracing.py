from proxy.stages.base import Stage


class Tracing(Stage):
    name = "tracing"

    def __init__(self, *_: object) -> None: ...
