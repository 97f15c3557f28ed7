import shlex
import signal
import sys

import pytest

from emulant import cli


@pytest.fixture
def emulant(tmp_path, monkeypatch, capsys):
    """Run a command in this process, in an empty folder, and return its output and its messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def call(command, status=0):
        monkeypatch.setattr(sys, "argv", ["emulant", *shlex.split(command)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return out, err

    return call
