"""Methods that fit another method in some way of their own."""

from __future__ import annotations

from dataclasses import dataclass, fields

from .data import Samples
from .errors import InputError
from .model import Method
from .translation import tr


@dataclass(frozen=True)
class Wrapper(Method):
    """It declares all that its `method` declares, and has that method's transform and seed."""

    method: Method = None  # type: ignore[assignment]  # It follows fields that have defaults.

    def __post_init__(self) -> None:
        for setting in fields(Method):
            inner = getattr(self.method, setting.name)
            if getattr(self, setting.name) not in (setting.default, inner):
                text = tr("Give the {setting} to the method that is wrapped.")
                raise InputError(text.format(setting=setting.name))
            object.__setattr__(self, setting.name, inner)

    @property
    def possible(self) -> tuple[float, float]:
        return self.method.possible

    def check(self, samples: Samples) -> None:
        self.method.check(samples)

    def references(self) -> tuple[str, ...]:
        return self.method.references()


def _passed_on(name: str) -> property:
    return property(lambda self: getattr(self.method, name))


for _name, _kind in Method.__annotations__.items():
    if _kind.startswith("ClassVar"):
        setattr(Wrapper, _name, _passed_on(_name))
