"""The IPython shell that runs a submission, a statement at a time.

The magics that define names or write files do run, such as `%run`, `%%time`, `%%capture` and
`%%writefile`. Output is discarded. A `.py` file is run as an import, so its `__main__` block is
skipped.
"""

import ast
import linecache
from types import ModuleType

from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from crowd_gym.course.verdicts import describe_error

# These magics can define names or write files that an answer needs. The rest only show something,
# or would run other programs, such as pip, on the lecturer's computer.
_MAGICS = {
    *("run", "time", "prun", "capture", "writefile", "file"),
    *("cd", "pwd", "env", "set_env", "reset", "xdel"),
}


class Shell(InteractiveShell):
    """Reads cells as Jupyter does, but skips shell commands and most magics."""

    @classmethod
    def start(cls, module: ModuleType, folder: str) -> "Shell":
        """Returns this process's shell, which runs in `module` and keeps its files in `folder`."""
        config = Config({"HistoryManager": {"enabled": False}})
        return cls.instance(user_module=module, ipython_dir=folder, config=config)

    def parse_cell(self, cell: str, file: str) -> list[ast.stmt]:
        """Returns a cell's statements. Raises `SyntaxError` if Jupyter would run none of them."""
        code: str = self.transform_cell(cell)  # type: ignore[no-untyped-call]
        # Tracebacks then quote the student's lines.
        linecache.cache[file] = len(code), None, code.splitlines(keepends=True), file
        return ast.parse(code, file).body

    def run_statement(self, statement: ast.stmt, file: str) -> tuple[str, bool]:
        """Returns a description of the statement's error or "", and whether its cell ends here.

        An error such as a missing package may occur only on this computer, so the cell goes on,
        unless the statement was written to stop it.
        """
        try:
            # The shell's compiler remembers `from __future__` imports.
            code = self.compile(ast.Module([statement], []), file, "exec")  # type: ignore[arg-type]
            with self.builtin_trap:
                exec(code, self.user_global_ns)
        except BaseException as error:
            stops = isinstance(statement, ast.Raise) or isinstance(error, SystemExit)
            problem = "" if isinstance(error, NotImplementedError) else describe_error(error)
            return problem, stops
        return "", False

    def run_line_magic(self, magic_name: str, line: str, _stack_depth: int = 1) -> object:
        if magic_name in _MAGICS:
            return super().run_line_magic(magic_name, line, _stack_depth + 1)
        return None

    def run_cell_magic(self, magic_name: str, line: str, cell: str) -> object:
        if magic_name in _MAGICS:
            return super().run_cell_magic(magic_name, line, cell)  # type: ignore[no-untyped-call]
        return None

    def system(self, cmd: str) -> None:
        pass

    def getoutput(self, cmd: str, split: bool = True, depth: int = 0) -> list[str]:
        return []

    def ask_exit(self) -> None:
        raise SystemExit

    def enable_gui(self, gui: object = None) -> None:
        pass
