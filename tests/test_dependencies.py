import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]


def plain(name):
    return re.match(r"[\w-]+", name)[0].lower().replace("_", "-")


def test_all_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = {*map(plain, project["dependencies"] + extras["spark"] + extras["postgresql"])}
    sources = "\n".join(path.read_text() for path in (ROOT / "forecast_ad").rglob("*.py"))
    found = re.findall(
        r"(?m)^ *(?:import (\w+)[\w.]*(?: as \w+)?$|from (\w+)[\w.]* import )", sources
    )
    modules = {*map("".join, found)} - sys.stdlib_module_names - {"forecast_ad"}
    homes = packages_distributions()
    assert {"numpy", "llvmlite"} <= modules
    assert not [one for one in modules if declared.isdisjoint(map(plain, homes[one]))]
