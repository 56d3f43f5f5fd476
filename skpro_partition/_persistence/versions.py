"""The format version of a saved model: where it is written, read and migrated."""

from abc import abstractmethod
from typing import Any, TypeVar

from skpro_partition._compat import MIGRATIONS
from skpro_partition._persistence.records import from_plain, to_plain

T = TypeVar("T", bound=type)

FORMAT_VERSION = 8
_VERSION_KEY = "_format_version"


def public(cls: T) -> T:
    """Have pickles name the class as users import it, wherever it is defined."""
    cls.__module__ = "skpro_partition"
    return cls


class Saveable:
    """A public object, which pickles as plain data with a format version."""

    @abstractmethod
    def _saved_state(self) -> dict[str, Any]:
        """What to save, by name. Records and pandas objects are made plain later."""

    @abstractmethod
    def _restore(self, state: dict[str, Any]) -> None:
        """Take on state of the current format, and check that it fits together."""

    def __getstate__(self) -> dict[str, Any]:
        return {**to_plain(self._saved_state()), _VERSION_KEY: FORMAT_VERSION}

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
        if version not in (*MIGRATIONS, FORMAT_VERSION):
            raise ValueError(
                f"The saved {name} has format version {version}, which no release "
                "has used. Fit and save the model again."
            )
        try:
            for older, migrate in MIGRATIONS.items():
                state = migrate(state) if older >= version else state
            self._restore(from_plain(state))
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise ValueError(
                f"The saved {name} is inconsistent ({error}). "
                "Fit and save the model again."
            ) from error
