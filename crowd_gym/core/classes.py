"""Recognises classes of libraries that may not be installed, or are slow to import.

A class is named by a path, `module:Class`. Nothing is imported: if the module has not been
imported, no instance of the class can exist.
"""

import sys


def imported_class(path: str) -> type | None:
    """The class at `path`, or `None` if its module has not been imported."""
    module, _, name = path.partition(":")
    found: type | None = getattr(sys.modules.get(module), name, None)
    return found


def is_instance(value: object, path: str) -> bool:
    """Whether `value` is of the class at `path`, or of a subclass."""
    found = imported_class(path)
    return found is not None and isinstance(value, found)


def is_exactly(value: object, *paths: str) -> bool:
    """Whether `value` is of one of these classes, and not of a subclass, which may do more."""
    return any(type(value) is imported_class(path) for path in paths)


def class_path(value: object) -> str:
    """The path of a value's class, by which copies of one class are matched.

    A class that is sent to another process, or defined again in a notebook, is another object with
    the same path. The path leaves out enclosing scopes, because cloudpickle drops them.
    """
    return f"{type(value).__module__}:{type(value).__name__}"
