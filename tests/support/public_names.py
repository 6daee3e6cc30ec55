"""Every name that people's scripts, models and saved files depend on, one to a line.

Run as a module, it adds the new ones to the pin. It never takes one away.
"""

import dataclasses
import enum
import inspect
import pkgutil
import sys
from importlib import import_module

from quantimap import core
from quantimap.core.stored import STORED_CLASSES

from .checkout import ROOT
from .toolbox import algorithms

PIN = ROOT / "tests" / "plugin" / "public_names.txt"


def toolbox_names():
    for algorithm in algorithms():
        name = algorithm.id()
        required, mandatory = [], []
        for parameter in algorithm.parameterDefinitions():
            yield f"{name} parameter {parameter.name()} {parameter.type()}"
            if parameter.type() == "enum":
                for index, option in enumerate(parameter.options()):
                    yield f"{name} option {parameter.name()} {index} {option}"
            optional = parameter.flags() & parameter.Flag.FlagOptional
            if not optional and not parameter.isDestination():
                mandatory.append(parameter.name())
            if not optional and parameter.defaultValue() is None:
                required.append(parameter.name())
        # One line for them all, because a further one would break every existing call.
        yield " ".join([name, "requires", *sorted(required)])
        # The modeler rejects a saved model that lacks one of these, even if it has a default.
        yield " ".join([name, "is modelled with", *sorted(mandatory)])
        for output in algorithm.outputDefinitions():
            yield f"{name} output {output.name()} {output.type()}"


def core_names():
    for name in core.__all__:
        yield from _members(f"core.{name}", getattr(core, name))
    for module in pkgutil.iter_modules([f"{core.__path__[0]}/methods"], "quantimap.core.methods."):
        for name, value in vars(import_module(module.name)).items():
            own = inspect.isclass(value) and value.__module__ == module.name
            if own and issubclass(value, core.Method) and not name.startswith("_"):
                path = f"{module.name.partition('.')[2]}.{name}"
                yield from (f"{path} setting {field.name}" for field in dataclasses.fields(value))


def stored_names():
    """The classes and fields that .qmap files hold. Tests store classes of their own too."""
    for module in pkgutil.walk_packages(core.__path__, "quantimap.core."):
        import_module(module.name)
    for name, cls in STORED_CLASSES.items():
        if not cls.__module__.startswith("quantimap."):
            continue
        if issubclass(cls, enum.Enum):
            yield from _members(f"qmap.{name}", cls)
        else:
            yield f"qmap.{name}"
            yield from (f"qmap.{name}.{field.name}" for field in dataclasses.fields(cls))


def _members(path, value):
    yield path
    if inspect.isfunction(value):
        yield from (f"{path} argument {name}" for name in inspect.signature(value).parameters)
    elif inspect.isclass(value) and issubclass(value, enum.Enum):
        yield from (f"{path}.{member.name} = {member.value}" for member in value)
    elif inspect.isclass(value):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        ours = [base for base in value.__mro__ if base.__module__.startswith("quantimap.")]
        names = {*(name for base in ours for name in vars(base)), *(one.name for one in fields)}
        yield from (f"{path}.{name}" for name in names if not name.startswith("_"))


def current():
    demands = [line for line in pinned() if " requires " in line]
    toolbox = (_as_pinned(line, demands) for line in toolbox_names())
    return {*toolbox, *core_names(), *stored_names()}


def _as_pinned(line, demands):
    """An algorithm may require less than it did: every call that was valid still is."""
    kept = (old for old in demands if " requires" in line and {*line.split()} <= {*old.split()})
    return next(kept, line)


def pinned():
    return set(PIN.read_text(encoding="utf-8").splitlines()) if PIN.exists() else set()


if __name__ == "__main__":
    names = current()
    if gone := sorted(pinned() - names):
        sys.exit("\n".join([f"These are gone. If never released, take them out of {PIN}:", *gone]))
    PIN.write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")
