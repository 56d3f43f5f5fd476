from typing import Any

class Splitter:
    def __init__(self, data: Any, rules: Any, whole_weights: bool) -> None: ...
