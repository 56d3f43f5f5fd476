"""The one-line check used for arguments and for saved state."""


def require(condition: object, fault: str) -> None:
    """Raise a ValueError that states the fault, unless the condition holds."""
    if not condition:
        raise ValueError(fault)
