"""The direction of imports, as docs/architecture.md states it. Those inside functions count too."""

import ast
import re

from support.checkout import ROOT

#: From the top down. A folder of the core imports only from its own and from those of later rows.
LAYERS = (
    ("jobs",),
    ("report",),
    ("sampling",),
    ("covariates",),
    ("analysis",),
    ("area",),
    ("raster",),
    ("saved_model",),
    ("methods", "composition", "subsets"),
    ("classes",),
    ("spatial_forest", "gaussian_process", "conditioning"),
    ("joint_error",),
    ("forest", "geostat"),
    ("validation",),
    ("depth",),
    ("tables",),
    ("",),
)
RANK = {folder: rank for rank, row in enumerate(LAYERS) for folder in row}
#: The public door to scikit-learn stands above the methods, at a path that scripts depend on.
DOORS = {"estimator.py"}
#: These are imported inside one method, which is a part of a released interface.
ALLOWED = {
    "model.py imports validation.folds",  # The default of `Method.fit_held_out` refits in folds.
    "model.py imports validation.held_out",
}


def imports(path):
    """The dotted names that a file imports, with the project's own starting at its root."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), str(path))):
        if isinstance(node, ast.Import):
            yield from (tuple(name.name.split(".")) for name in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = (*base, *filter(None, (node.module or "").split(".")))
            yield from ((*module, name.name) for name in node.names)


def core_imports():
    """Each file of the core with its folder, and what it imports."""
    for path in sorted((ROOT / "core").rglob("*.py")):
        parts = path.relative_to(ROOT / "core").parts
        for name in imports(path):
            yield "/".join(parts), parts[0] if len(parts) > 1 else "", name


def test_every_folder_has_its_place():
    assert {path.parent.name for path in (ROOT / "core").glob("*/__init__.py")} == set(RANK) - {""}


def test_a_folder_imports_only_from_those_below_it():
    wrong = set()
    for file, folder, name in core_imports():
        if name[0] == "core" and file not in DOORS:
            target = name[1] if name[1] in RANK else ""
            if target != folder and RANK[target] <= RANK[folder]:
                wrong.add(f"{file} imports {'.'.join(name[1:3])}")
    assert wrong == ALLOWED


def test_the_core_never_imports_qgis_and_only_raster_imports_gdal():
    wrong = {
        f"{file} imports {name[0]}"
        for file, folder, name in core_imports()
        if name[0] in ("qgis", "PyQt5", "PyQt6", "processing", "algorithms")
        or (name[0] == "osgeo" and folder != "raster")
    }
    assert sorted(wrong) == []


def test_no_module_imports_a_slow_part_of_scipy_on_loading():
    """QGIS loads nearly all of the core at every start, and each of these takes 0.2 s or more."""
    slow = re.compile(r"^(from|import) scipy\.(stats|signal)\b", re.MULTILINE)
    files = (ROOT / "core").rglob("*.py")
    assert not [path.name for path in files if slow.search(path.read_text(encoding="utf-8"))]
