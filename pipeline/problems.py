"""Finds the faults of several inputs in one run, so that a user can mend them all before the next."""

from collections.abc import Iterator
from contextlib import contextmanager

from windcore.errors import InputError, WindcoreError


class Problems:
    """Errors that are kept for later, each once."""

    def __init__(self) -> None:
        self._errors: dict[str, WindcoreError] = {}

    @contextmanager
    def kept(self) -> Iterator[None]:
        """An error ends this block, and nothing else."""
        try:
            yield
        except WindcoreError as error:
            for one in error.parts if isinstance(error, _Several) else [error]:
                self._errors.setdefault(str(one), one)

    def raise_any(self) -> None:
        errors = list(self._errors.values())
        if errors:
            raise errors[0] if len(errors) == 1 else _Several(*errors)


class _Several(InputError):
    @property
    def parts(self) -> tuple[WindcoreError, ...]:
        return self.args

    def __str__(self) -> str:
        numbered = (f"{number}. {error}" for number, error in enumerate(self.parts, 1))
        return "\n".join([f"There are {len(self.parts)} things to mend.", *numbered])
