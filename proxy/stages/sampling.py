from proxy.stages.base import Stage


class Sampling(Stage):
    name = "sampling"

    def __init__(self, *_: object) -> None: ...
