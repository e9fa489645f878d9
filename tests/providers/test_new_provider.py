"""The docs' recipe for adding a provider works as written."""

import shutil
import subprocess
import sys
from pathlib import Path

from pages import ROOT, examples

import errhttp


def test_the_example_of_a_new_provider(tmp_path):
    data, case = examples("docs/architecture.md", "py")
    shutil.copytree(Path(errhttp.__file__).parent, tmp_path / "errhttp")
    catalog = tmp_path / "errhttp" / "_providers" / "catalog.py"
    source = catalog.read_text(encoding="utf-8")
    catalog.write_text(source.replace("PROVIDERS = (\n", f"PROVIDERS = (\n{data}"), encoding="utf-8")
    script = f"""
import sys
sys.path[:0] = {[str(tmp_path), str(ROOT / "tests")]!r}
from providers.test_providers import *
test_response(*({case})[0])
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
