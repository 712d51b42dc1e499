"""Lets a DataFrame be passed wherever the path of a table is accepted."""

import hashlib
from typing import TYPE_CHECKING, Protocol, Self, TypeGuard, runtime_checkable

from crowd_gym.core.checks import NONE, PATH, TEXT, Check, list_of, mapping_of, whole
from crowd_gym.core.classes import is_instance
from crowd_gym.core.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame


@runtime_checkable
class ConvertibleTable(Protocol):
    """A table of another library, such as a Polars DataFrame."""

    def to_pandas(self) -> "DataFrame": ...


class Frame(str):
    """A DataFrame's stand-in path, made from a hash of its content. `table` holds a copy."""

    table: "DataFrame"

    @classmethod
    def of(cls, given: "DataFrame | ConvertibleTable") -> Self:
        table = _pandas_copy(given)
        frame = cls(f"<DataFrame {_digest(table)[:16]}>")
        frame.table = table
        return frame


def is_frame(value: object) -> TypeGuard["DataFrame | ConvertibleTable"]:
    """Whether `value` is a pandas DataFrame, or a table that converts itself to one."""
    return is_instance(value, "pandas:DataFrame") or isinstance(value, ConvertibleTable)


def _pandas_copy(given: "DataFrame | ConvertibleTable") -> "DataFrame":
    from pandas import DataFrame

    table = given.copy() if isinstance(given, DataFrame) else given.to_pandas()
    if not isinstance(table, DataFrame):
        raise InputError(f"a {type(given).__name__} is not a table; give a DataFrame or a path")
    return table


def _digest(table: "DataFrame") -> str:
    from pandas.util import hash_pandas_object

    try:
        hashes = hash_pandas_object(table)
    except TypeError:  # Some cells are lists.
        hashes = hash_pandas_object(table.astype(str))
    digest = hashlib.sha256(repr((list(table.columns), table.index.names)).encode())
    digest.update(hashes.to_numpy().tobytes())
    return digest.hexdigest()


DATA = PATH | Check("a DataFrame", is_frame, Frame.of)
_COLUMN = TEXT | whole(0)
COLUMNS = NONE | mapping_of(_COLUMN | list_of(_COLUMN, 100_000) | NONE)
