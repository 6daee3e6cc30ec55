"""An empty QGIS profile that holds the plugin as it is released."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

from .checkout import ROOT


def build_zip(path):
    subprocess.run([sys.executable, ROOT / "scripts" / "package", path], check=True)
    return path


@dataclass(frozen=True)
class Profile:
    """QGIS run in it sees the system's Python packages, and those on `python_path`."""

    root: Path

    @classmethod
    def with_zip(cls, root, archive):
        profile = cls(root)
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(profile.folder / "python" / "plugins")
        (profile.folder / "QGIS").mkdir()
        (profile.folder / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nquantimap=true\n")
        return profile

    @property
    def folder(self):
        return self.root / "profiles" / "default"

    def process(self, *arguments, python_path=""):
        program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        environment = {
            **os.environ,
            "QGIS_CUSTOM_CONFIG_PATH": str(self.root),
            "PYTHONPATH": str(python_path),
        }
        return subprocess.run([program, *arguments], capture_output=True, text=True, env=environment)

    def run(self, algorithm, parameters, python_path=""):
        """The results of a run that must succeed. A list stands for a repeated parameter."""
        words = [
            f"{name}={item}"
            for name, value in parameters.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        done = self.process("--json", "run", algorithm, "--", *words, python_path=python_path)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)["results"]
