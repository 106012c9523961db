"""Print pip constraints that hold each dependency at its stated lower bound."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"]:
        if ">=" in requirement:
            print(re.sub(r">=([^,]+).*", r"==\1", requirement))
