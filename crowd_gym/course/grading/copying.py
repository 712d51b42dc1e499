"""Finds model answers that were copied, even with other variable names, numbers or comments."""

import ast
import copy
from collections.abc import Iterable, Iterator
from contextlib import suppress

from crowd_gym.course.folder import cache_for_course
from crowd_gym.course.grading.cells import parse
from crowd_gym.course.sources import parse_source, source_path
from crowd_gym.course.units import UNITS

# A shorter function or class is likely to be the same in independent answers.
_MIN_NODES = 90


def copied_questions(unit: int, cells: Iterable[str]) -> set[str]:
    """Returns the questions for which the code has a model answer's long function or class."""
    trees = filter(None, map(parse, cells))
    shapes = {shape for tree in trees for shape in _shapes(tree)}
    return {name for name, model in _model_shapes(unit).items() if model & shapes}


@cache_for_course
def _model_shapes(unit: int) -> dict[str, set[str]]:
    names = {question.name for question in UNITS[unit]}
    return {
        node.name: set(_shapes(node))
        for node in parse_source(source_path(unit)).body
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name in names
    }


def _shapes(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            with suppress(RecursionError):
                body = _anonymised(ast.Module(copy.deepcopy(node.body), []))
                if sum(1 for _ in ast.walk(body)) >= _MIN_NODES:
                    yield ast.dump(body)


def _anonymised(tree: ast.AST) -> ast.AST:
    """Removes names, constants, docstrings and `pass`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
        if isinstance(node, ast.Module | ast.FunctionDef | ast.If | ast.For | ast.While):
            node.body = [each for each in node.body if not isinstance(each, ast.Pass)]
        if isinstance(node, ast.Constant):
            node.value = None
        for field in {"id", "attr", "arg", "name"}.intersection(node._fields):
            setattr(node, field, "")
    return tree
