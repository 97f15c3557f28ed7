"""Increasing functions of the inputs and of the output, under which a response is simpler.

curves    the logarithm, shifted and scaled: the one family that both use
inputs    a curve for each input, which is a *warp*
outputs   a curve for the output, which is a *transform*
moments   the mean and variance of y when its transform is normal
"""

from emulant.transforms.curves import LogCurve as LogCurve
from emulant.transforms.inputs import InputWarp
from emulant.transforms.outputs import OutputTransform

__all__ = ["InputWarp", "OutputTransform"]
