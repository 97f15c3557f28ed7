"""Write the reference: the docstring of every public name, and the help of every command."""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

import click

from docs.site import public


def _by_page() -> dict[str, dict[str, object]]:
    """Return the full names on each module's page. `emulant.Box` is on that of its package."""
    found: dict[str, dict[str, object]] = {module: {} for module in public.module_names()}
    for module in found:
        for name, value in public.names_in(module).items():
            package = ".".join(getattr(value, "__module__", "").split(".")[:2])
            page = package if module == "emulant" and package in found else module
            found[page][f"{module}.{name}"] = value
    return found


def _summary(value: object) -> str:
    return " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split())


def _class_entry(name: str, kind: type, names: dict[int, str]) -> list[str]:
    """Return a class's directives. What it inherits from a public class is described there."""
    bases = [base for base in kind.__mro__[1:] if id(base) in names]
    inherited = []
    directives = []
    for member_name, member in public.members_of(kind).items():
        holders = [
            base for base in bases if inspect.getattr_static(base, member_name, None) is member
        ]
        if holders:
            inherited.append(f":obj:`~{names[id(holders[-1])]}.{member_name}`")
        else:
            directive = "automethod" if public.is_method(member) else "autoproperty"
            directives += [f"   .. {directive}:: {member_name}", ""]
    lines = [f".. autoclass:: {name}", ""]
    if bases:
        lines += [f"   It is a kind of :class:`~{names[id(bases[0])]}`.", ""]
    if inherited:
        lines += [f"   It inherits {', '.join(inherited)}.", ""]
    return lines + directives


def _module_page(module: str, values: dict[str, object], names: dict[int, str]) -> str:
    lines = [module, "=" * len(module), "", _summary(importlib.import_module(module)), ""]
    lines += [".. list-table::", ""]
    entries = []
    for full_name, value in values.items():
        home, _, name = full_name.rpartition(".")
        entries += [f".. currentmodule:: {home}", ""]
        if not public.is_described(value):
            text = textwrap.indent(repr(value), " " * 6)
            entries += [f".. data:: {name}", "", "   .. code-block:: text", "", text, ""]
            continue
        lines += [f"   * - :obj:`~{full_name}`", f"     - {_summary(value)}"]
        if inspect.isclass(value):
            entries += _class_entry(name, value, names)
        else:
            entries += [f".. autofunction:: {name}", ""]
    return "\n".join([*lines, "", *entries])


def _index_page(modules: list[str]) -> str:
    lines = [
        "Python functions and classes",
        "============================",
        "",
        "Each page describes one module. The examples assume nothing but their own imports.",
        "",
        ".. list-table::",
        "",
    ]
    for module in modules:
        lines += [f"   * - :doc:`{module}`", f"     - {_summary(importlib.import_module(module))}"]
    lines += ["", ".. toctree::", "   :hidden:", ""]
    lines += [f"   {module.removeprefix('emulant.')} <{module}>" for module in modules]
    return "\n".join([*lines, ""])


def _as_markdown(text: str) -> str:
    """Return plain text on one line, with its options as code and nothing else read as markup."""
    parts = re.split(r"((?<![\w-])--\w[\w-]*)", " ".join(text.split()))
    parts[::2] = [re.sub(r"([^\w\s]|_)", r"\\\1", part) for part in parts[::2]]
    parts[1::2] = [f"`{option}`" for option in parts[1::2]]
    return "".join(parts)


def _command_section(name: str, command: click.Command) -> list[str]:
    context = click.Context(command, info_name=f"emulant {name}", show_default=True)
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    blocks = [f"(emulant-{name})=\n## emulant {name}", f"```text\n{usage}\n```"]
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        # Click leaves a paragraph unwrapped if it begins with this character.
        if paragraph.startswith("\b"):
            blocks.append(f"```text\n{textwrap.dedent(paragraph[2:])}\n```")
        else:
            blocks.append(_as_markdown(paragraph))
    for option in command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            blocks.append(f"`{record[0]}`\n: {_as_markdown(record[1])}")
    return blocks


def _commands_page() -> str:
    blocks = ["# Commands", "`emulant COMMAND --help` prints the same text in a terminal."]
    for name, command in public.commands().items():
        blocks += _command_section(name, command)
    return "\n\n".join(blocks) + "\n"


def write(source: Path) -> None:
    """Write the pages of the reference into the folder of the site's sources."""
    folder = source / "reference"
    folder.mkdir()
    by_page = _by_page()
    names = {id(value): name for values in by_page.values() for name, value in values.items()}
    for module, values in by_page.items():
        (folder / f"{module}.rst").write_text(_module_page(module, values, names))
    (folder / "python.rst").write_text(_index_page(list(by_page)))
    (folder / "commands.md").write_text(_commands_page())
