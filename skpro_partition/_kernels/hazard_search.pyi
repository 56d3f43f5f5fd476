from typing import Any

class HazardSearch:
    def __init__(self, data: Any, rules: Any) -> None: ...
