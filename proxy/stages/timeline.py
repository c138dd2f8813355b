from proxy.stages.base import Stage


class Timeline(Stage):
    name = "timeline"

    def __init__(self, *_: object) -> None: ...
