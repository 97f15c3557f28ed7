"""The region of some of the inputs."""

from emulant.errors import InputError
from emulant.regions import Box, Grid, Mixed, Region


def part_of(region: Region, inputs: list[int], what: str) -> Region:
    """Return the region of some inputs of a box, a grid, or a mixed region."""
    if isinstance(region, Mixed) and not region.has_constraints:
        return region._part(inputs)
    log = region.box.log[inputs].tolist()
    if isinstance(region, Grid):
        return Grid([region.levels[k] for k in inputs], log=log)
    if not isinstance(region, Box):
        raise InputError(
            f"{what} needs a box or a grid, or Mixed with no constraints, not {region!r}"
        )
    return Box(region.bounds[inputs], log=log)
