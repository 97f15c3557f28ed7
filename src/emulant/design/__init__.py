"""Where to run the simulator."""

from emulant.design.hypercube import latin_hypercube

__all__ = ["latin_hypercube"]
