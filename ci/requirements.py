"""Print the requirements of one extra, or of the build, from pyproject.toml."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
groups = project["project"]["optional-dependencies"] | {
    "build": project["build-system"]["requires"]
}
print("\n".join(groups[sys.argv[1]]))
