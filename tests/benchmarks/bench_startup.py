"""The whole process of the main job, against the imports that any such script needs."""

import json
import os
import subprocess
import sys
from importlib import resources

from case import Case

# An installed package has its byte code compiled; a checkout must be allowed to do the same.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def python(*arguments):
    return lambda: subprocess.check_output([sys.executable, *arguments], env=ENVIRONMENT)


def check(printed, _):
    speed = json.loads(printed)["speed"]["value"]
    assert round(speed, 4) == 26.7899
    return f"{speed:.4f} m/week"


def cases():
    file = resources.files("popdyn") / "examples" / "dimidiata.toml"
    yield Case(
        "`popdyn run dimidiata.toml`, whole process",
        python("-m", "popdyn", "run", str(file), "--json"),
        python("-c", "import numpy, scipy.optimize, pint"),
        check,
        goal=1 / 1.5,
        repeats=10,
    )
