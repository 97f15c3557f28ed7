"""The user's command and input files, checked once and then filled in for each run."""

import json
import os
import re
import shutil
import stat
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from emulant.errors import InputError
from emulant.runner.placeholders import Blanks, Value
from emulant.runner.tickets import STDERR, STDOUT, Order

INPUTS_FILE = "inputs.json"

_TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
# An argument that names such a file is a script to be read, and never a file to be written.
_SCRIPT = re.compile(r".*\.(py|sh|bash|r|jl|m|pl|rb|js|jar|lua|tcl|awk)", re.IGNORECASE)
# Bytes that are not UTF-8 pass through a template unchanged.
_ANY_BYTES = "surrogateescape"


@dataclass(frozen=True)
class _Template:
    """An input file, to be written in each run's folder under this name."""

    name: str
    blanks: Blanks
    mode: int


def _read_template(path: Path, examples: Mapping[str, Value]) -> _Template:
    text = path.read_bytes().decode(errors=_ANY_BYTES)
    name = path.stem if path.suffix in _TEMPLATE_SUFFIXES else path.name
    mode = stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR
    return _Template(name, Blanks(text, examples, str(path)), mode)


def _found_program(name: str) -> str:
    """Return a program's full path. Links stay, since a virtual environment's python is one."""
    if found := shutil.which(name):
        return os.path.join(os.getcwd(), found)
    if os.path.isfile(name) and os.sep not in name:
        raise InputError(f"the program {name} is not on the PATH; for the one here, write ./{name}")
    if os.path.isfile(name):
        raise InputError(f"the program {name} is not executable; run chmod +x {name}")
    raise InputError(f"the program {name!r} was not found")


def _is_meant_from_here(argument: str) -> bool:
    """Return whether an argument is surely a path from the folder where the user stands."""
    if argument.startswith(("./", "../")):
        return os.path.exists(argument)
    return os.path.isfile(argument) and _SCRIPT.fullmatch(argument) is not None


class Program:
    """How to make a run.

    Parameters
    ----------
    command : sequence of str
        The program and its arguments, with placeholders.
    example : mapping
        A value of each input.
    templates : sequence of str
        The paths of input files with placeholders.
    timeout : float, optional
        The seconds that a run may take.
    outputs_file : str, optional
        The file in the run's folder that holds the outputs. By default, standard output does.
    """

    def __init__(
        self,
        command: Sequence[str],
        example: Mapping[str, Value],
        templates: Sequence[str] = (),
        timeout: float | None = None,
        outputs_file: str | None = None,
    ) -> None:
        self._here = os.getcwd()
        self._timeout = timeout
        self._outputs_file = outputs_file
        examples = self._values(example, number=1)
        self._templates = [_read_template(Path(path), examples) for path in templates]
        self._check_names()
        self._command = list(command)
        self._arguments = [Blanks(argument, examples, "the command") for argument in command]
        self._paths = self._find_paths()
        texts = [*self._arguments, *(template.blanks for template in self._templates)]
        used = {name for text in texts for name in text.names}
        self.unused = [name for name in example if name not in used]

    def _values(self, inputs: Mapping[str, Value], number: int) -> dict[str, Value]:
        return {"run": number, "here": self._here, **inputs}

    def _check_names(self) -> None:
        names = [STDOUT, STDERR, *(template.name for template in self._templates)]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(
                f"a run's folder would have two files called {name}; rename a template"
            )
        written = os.path.normpath(self._outputs_file or STDOUT)
        if os.path.isabs(written) or written.split(os.sep)[0] == os.pardir:
            raise InputError(
                f"the outputs file {self._outputs_file} would be shared by all runs; give its path "
                "within a run's own folder"
            )

    def _is_in_each_folder(self, argument: str) -> bool:
        names = [*(template.name for template in self._templates), self._outputs_file or STDOUT]
        return os.path.normpath(argument) in (INPUTS_FILE, ".", *map(os.path.normpath, names))

    def _find_paths(self) -> dict[int, str]:
        """Return, by position, the arguments that need full paths, since runs start elsewhere."""
        paths = {}
        for k, argument in enumerate(self._command):
            if self._is_in_each_folder(argument):
                continue
            if k == 0 and not self._arguments[0].names:
                paths[k] = _found_program(argument)
            elif _is_meant_from_here(argument):
                paths[k] = os.path.join(self._here, argument)
        return paths

    @property
    def out_of_reach(self) -> list[str]:
        """The arguments that name files here, which a run will not find in its own folder."""
        return [
            argument
            for k, argument in enumerate(self._command)
            if k not in self._paths and not self._is_in_each_folder(argument)
            if not os.path.isabs(argument) and os.path.exists(argument)
        ]

    def prepare(self, inputs: Mapping[str, Value], number: int, folder: Path) -> Order:
        """Write a run's input files in its folder, and return how to make it."""
        values = self._values(inputs, number)
        (folder / INPUTS_FILE).write_text(json.dumps(inputs, indent=1) + "\n")
        for template in self._templates:
            path = folder / template.name
            path.write_bytes(template.blanks.filled(values).encode(errors=_ANY_BYTES))
            path.chmod(template.mode)
        command = [
            self._paths.get(k) or argument.filled(values)
            for k, argument in enumerate(self._arguments)
        ]
        if self._is_in_each_folder(command[0]):
            command[0] = str(folder / command[0])
        elif 0 not in self._paths:
            command[0] = _found_program(command[0])
        return Order(dict(inputs), command, str(folder), self._timeout, self._outputs_file)
