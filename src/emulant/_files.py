"""Writing output: a file is never seen half done, and a stream is never replaced.

A stream is a target that is not a regular file, such as a pipe or /dev/null, or one that names an
open descriptor, such as /dev/stdout, whatever that descriptor leads to.
"""

import errno
import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, TypeAlias

from emulant.errors import InputError, InputTypeError

PathLike: TypeAlias = str | os.PathLike[str]

_DESCRIPTOR = re.compile(r"(/dev|/proc/\d+(/task/\d+)?)/fd/\d{1,9}")
_MOST_LINKS = 40  # as many as Linux follows
_MOST_BYTES_HELD = 64 << 20  # more output than this waits for its stream on disk, not in memory


def as_path(path: PathLike) -> Path:
    """Return a path, refusing open files and numbers."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a file name, not a {type(path).__name__}")
    return Path(path)


def _descriptor_link(path: Path) -> Path | None:
    """Return the entry in a process's table of descriptors that a path leads to, if any."""
    # Resolving the whole path would pass through the entry, to the file behind it.
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if _DESCRIPTOR.fullmatch(str(path)):
            return path
        if not os.path.islink(path):
            break
        path = path.parent / path.readlink()
    return None


def _own_descriptor(path: Path) -> int | None:
    """Return the descriptor of this process that a path names, if any."""
    link = _descriptor_link(path)
    if link is None:
        return None
    is_own = link.is_relative_to("/dev") or link.is_relative_to(os.path.realpath("/proc/self"))
    return int(link.name) if is_own else None


def is_stream(path: PathLike) -> bool:
    """Return whether a target is written straight to, rather than replaced."""
    path = as_path(path)
    if _descriptor_link(path) is not None:
        return True
    return os.path.exists(path) and not (path.is_file() or path.is_dir())


@contextmanager
def _errors_naming(path: PathLike) -> Iterator[None]:
    """Make the system's errors name the user's path, not a temporary file or a number."""
    try:
        yield
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None


def _open_stream(path: Path) -> IO[bytes]:
    descriptor = _own_descriptor(path)
    if descriptor is None:
        return open(os.open(path, os.O_WRONLY | os.O_APPEND), "wb")
    # What the program has printed comes first.
    for printed in (sys.stdout, sys.stderr):
        if printed is not None and not printed.closed:
            printed.flush()
    # Opening the path anew would lose the position that the descriptor shares with the shell.
    return open(descriptor, "wb", closefd=False)


@contextmanager
def _streaming(path: PathLike) -> Iterator[IO[bytes]]:
    """Collect output, and send it once it is complete.

    The writer can then seek, as that of a zip does, though the stream cannot or only appends.
    """
    with tempfile.SpooledTemporaryFile(_MOST_BYTES_HELD) as held:
        yield held
        held.seek(0)
        with _errors_naming(path), _open_stream(Path(path)) as stream:
            shutil.copyfileobj(held, stream)


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".emulant-{secrets.token_hex(6)}.tmp")


@contextmanager
def _renaming(path: PathLike) -> Iterator[IO[bytes]]:
    """Write a temporary file, and give it the target's name and permissions once it is complete."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"{path} is a folder, not a regular file; give a file name")
    temporary = _temporary_beside(target)
    with _errors_naming(path):
        file = temporary.open("xb")
    try:
        with file:
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def replacing(path: PathLike) -> AbstractContextManager[IO[bytes]]:
    """Open a file whose content, once complete, replaces `path`, or is added to it if a stream."""
    return _streaming(path) if is_stream(path) else _renaming(path)


def _try_stream(path: Path) -> None:
    """Raise the error that writing to a stream would, without writing to it."""
    if (descriptor := _own_descriptor(path)) is not None:
        os.write(descriptor, b"")
    elif not path.is_fifo():
        with _open_stream(path) as stream:
            os.write(stream.fileno(), b"")
    # Opening and closing a named pipe would tell its reader that the output has ended.
    elif not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


def _try_file(path: PathLike) -> None:
    """Raise the error that replacing a file would, without touching it."""
    if os.path.isdir(Path(path)) or os.fspath(path).endswith(os.sep):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
    target = Path(os.path.realpath(path))
    temporary = _temporary_beside(target)
    temporary.touch(exist_ok=False)
    temporary.unlink()
    # This finds a loop of links, and a name that is too long.
    with suppress(FileNotFoundError):
        target.stat()


def require_writable(path: PathLike, *, read_back: bool = False) -> None:
    """Refuse a target that `replacing` could not write. Call it before the work begins.

    With `read_back`, as for a checkpoint, a stream is refused too.
    """
    streams = is_stream(path)
    if streams and read_back:
        raise InputError(f"{path} is not a regular file, so it cannot be read back; name a file")
    try:
        if streams:
            _try_stream(Path(path))
        else:
            _try_file(path)
    except OSError as error:
        remedy = "a stream that is open for writing" if streams else "a file in a writable folder"
        raise InputError(f"{path} cannot be written ({error.strerror}); give {remedy}") from None
