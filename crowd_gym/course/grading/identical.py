"""Finds long answers that two students have in common, apart from comments and layout."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

from crowd_gym.course.grading.cells import parse
from crowd_gym.course.grading.submissions import Submission
from crowd_gym.course.sources import unit_cells
from crowd_gym.course.units import UNITS

# In nodes of the syntax tree, about six lines. A shorter answer can be the same by chance.
_MIN_OWN_NODES = 70
_Definition = ast.FunctionDef | ast.ClassDef


def identical_answers(submissions: Sequence[Submission]) -> list[dict[str, list[str]]]:
    """Returns, for each submission, the other students who gave its answer to each question."""
    given = {unit: _given_statements(unit) for unit in {each.unit for each in submissions} if unit}
    answers = [_long_answers(each, given[each.unit]) if each.unit else {} for each in submissions]
    authors: dict[str, set[str]] = defaultdict(set)
    for submission, own in zip(submissions, answers, strict=True):
        for code in own.values():
            authors[code].add(submission.student)

    found = []
    for submission, own in zip(submissions, answers, strict=True):
        others = {name: authors[code] - {submission.student} for name, code in own.items()}
        found.append({name: sorted(students) for name, students in others.items() if students})
    return found


def _given_statements(unit: int) -> set[str]:
    """Returns the statements, at any depth, of the notebook that students start from."""
    cells = [cell.text for cell in unit_cells(unit, answers=False) if cell.is_code]
    nodes = (node for statement in _statements(cells) for node in ast.walk(statement))
    return {ast.dump(node) for node in nodes if isinstance(node, ast.stmt)}


def _long_answers(submission: Submission, given: set[str]) -> dict[str, str]:
    """Returns the last definition of each answer, if the student wrote enough of it."""
    assert submission.unit
    names = {question.name for question in UNITS[submission.unit]}
    definitions = {
        statement.name: statement
        for statement in _statements((*submission.modules, *submission.cells))
        if isinstance(statement, _Definition) and statement.name in names
    }
    answers = {}
    for name, definition in definitions.items():
        with suppress(RecursionError):
            if _own_nodes(definition, given) >= _MIN_OWN_NODES:
                answers[name] = ast.dump(definition)
    return answers


def _statements(cells: Iterable[str]) -> list[ast.stmt]:
    """Returns the top-level statements of the valid cells, without docstrings."""
    statements = []
    for tree in filter(None, map(parse, cells)):
        for node in ast.walk(tree):
            if isinstance(node, _Definition) and ast.get_docstring(node) is not None:
                del node.body[0]
        statements += tree.body
    return statements


def _own_nodes(node: ast.AST, given: set[str]) -> int:
    """Counts the nodes that are not in a given statement, a signature or an unanswered function."""
    if isinstance(node, ast.stmt) and ast.dump(node) in given:
        return 0
    # The code that an earlier version of the notebook gave is recognised only by its blank.
    if isinstance(node, ast.FunctionDef) and any(map(_is_blank, ast.walk(node))):
        return 0
    children = node.body if isinstance(node, _Definition) else ast.iter_child_nodes(node)
    return 1 + sum(_own_nodes(child, given) for child in children)


def _is_blank(node: ast.AST) -> bool:
    return isinstance(node, ast.Raise) and ast.unparse(node) == "raise NotImplementedError"
