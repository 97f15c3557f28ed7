"""The path by which stored pickles of the OpenMDAO drop-in name `Model`."""

from emulant.models.base import Model

__all__ = ["Model"]
