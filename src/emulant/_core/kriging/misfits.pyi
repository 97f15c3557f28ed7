from emulant._core.correlation.kernel import Kernel, Sites
from emulant._typing import Array

def misfits(
    residuals: Array,
    K: Array,
    noise: Array,
    kernel: Kernel,
    sites: Sites,
    bias_variances: Array,
    theta: Array,
) -> Array: ...
