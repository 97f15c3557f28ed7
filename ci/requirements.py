"""Print the requirements of pyproject.toml's "dependencies", "build", or any of its extras."""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
groups = {
    "dependencies": settings["project"]["dependencies"],
    "build": settings["build-system"]["requires"],
    **settings["project"]["optional-dependencies"],
    **settings["dependency-groups"],
}
for name in sys.argv[1:]:
    print("\n".join(groups[name]))
