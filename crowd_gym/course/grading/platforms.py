"""The names that Canvas and Moodle give to the submissions in an export."""

import re
from typing import NamedTuple

# NAME[_LATE]_USERID_FILEID_FILE. A text or link entry ends in `text.html` or `link.html` instead.
_CANVAS_END = r"_(?:[0-9]+_(?P<file>.+)|(?:text|link)\.html)"
_CANVAS_ANONYMOUS = re.compile(rf"(?P<late>LATE_)?(?P<name>anon)_(?P<id>\w{{5}}){_CANVAS_END}")
_CANVAS = re.compile(rf"(?P<name>[^ .]*?)(?P<late>_LATE|_late)?_(?P<id>[0-9]+){_CANVAS_END}")
# NAME_ID_assignsubmission_KIND is a folder, or the start of a file's name. The group of students
# who are in no group has no id.
_MOODLE = re.compile(r"(?P<name>.+?)(?:_(?P<id>[0-9]+))?_assignsubmission_[a-z]+(?:_(?P<file>.*))?")
# After several uploads of one name, Canvas adds a UUID instead of a number.
_RESUBMITTED = re.compile(r"(.+?)-(?:[0-9]+|[0-9a-f]{8}-[0-9a-f-]{27})(\.\w+)")


class ExportedName(NamedTuple):
    """What the name of a file or folder in an export says."""

    platform: str
    # The name and the id, because two students can have the same name.
    student: str
    id: str
    late: bool
    # The file's own name, or "" for a folder.
    file: str


def parse_name(name: str, is_folder: bool) -> ExportedName | None:
    """Reads a name by the rules of Moodle or Canvas. Returns `None` if it follows neither."""
    platform = "Moodle"
    match = _MOODLE.fullmatch(name)
    if not match and not is_folder:
        platform = "Canvas"
        match = _CANVAS_ANONYMOUS.fullmatch(name) or _CANVAS.fullmatch(name)
    if not match:
        return None

    parts = match.groupdict("")
    student = "_".join(part for part in (parts["name"], parts["id"]) if part)
    file = "" if is_folder else parts["file"] or name
    return ExportedName(platform, student, parts["id"], bool(parts.get("late")), file)


def before_resubmission(file: str) -> str:
    """Removes the number that Canvas adds to a name that was uploaded before: `tools-1.py`."""
    match = _RESUBMITTED.fullmatch(file)
    return match[1] + match[2] if match else file
