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

    def attempt(self, name, parameters, python_path=""):
        """qgis_process's run of "quantimap:name". A list stands for a repeated parameter."""
        words = [
            f"{key}={item}"
            for key, value in parameters.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        own = {"QGIS_CUSTOM_CONFIG_PATH": str(self.root), "PYTHONPATH": python_path}
        command = [program, "--json", "run", f"quantimap:{name}", "--", *words]
        return subprocess.run(command, capture_output=True, text=True, env={**os.environ, **own})

    def run(self, name, parameters, python_path=""):
        """The results of an attempt that must succeed."""
        done = self.attempt(name, parameters, python_path)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)["results"]
