"""The format version that every saved object carries."""

from typing import Any

FORMAT_VERSION = 1
_VERSION_KEY = "_format_version"


class Versioned:
    """Stamps pickled state with the format version and checks it on loading."""

    def __getstate__(self) -> dict[str, Any]:
        return {**self._saved_state(), _VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = type(self).__name__
        state = dict(state)
        version = state.pop(_VERSION_KEY, None)
        if not isinstance(version, int) or version < 1:
            raise ValueError(
                f"The saved {name} has no valid format version, so it is damaged. "
                "Fit and save the model again."
            )
        if version > FORMAT_VERSION:
            raise ValueError(
                f"The saved {name} has format version {version}, but this release "
                f"reads up to version {FORMAT_VERSION}. Upgrade skpro-partition."
            )
        try:
            self._restore(state)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise ValueError(
                f"The saved {name} is inconsistent ({error}). "
                "Fit and save the model again."
            ) from error

    def _saved_state(self) -> dict[str, Any]:
        """What to save: override to leave out whatever `_restore` can derive."""
        return dict(vars(self))

    def _restore(self, state: dict[str, Any]) -> None:
        """Take on saved state: override to check it before any kernel sees it."""
        vars(self).update(state)


def require(condition: object, fault: str) -> None:
    """Refuse state that a kernel could not index with safely."""
    if not condition:
        raise ValueError(fault)
