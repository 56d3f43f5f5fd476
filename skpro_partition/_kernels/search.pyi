from typing import Any

class Searcher:
    def __init__(self, data: Any, rules: Any, whole_weights: bool) -> None: ...
