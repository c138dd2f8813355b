from proxy.stages.base import Stage


class Metrics(Stage):
    name = "metrics"

    def __init__(self, *_: object) -> None: ...
