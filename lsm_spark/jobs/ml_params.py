"""What the estimators' params have in common."""

from typing import Any, Self, TypeVar

from pyspark.ml.param import Param, Params

from lsm_spark.errors import InputError


def param(name: str, doc: str, convert: Any = None) -> Param[Any]:
    return Param(Params._dummy(), name, doc, convert)


class NamedParams(Params):
    def setParams(self, **params: Any) -> Self:
        """Set params by name. None leaves one as it is."""
        for name in params:
            if not self.hasParam(name):
                known = ", ".join(each.name for each in self.params)
                raise InputError(f"There is no param {name}. Use one of {known}.")
        return self._set(**{name: value for name, value in params.items() if value is not None})


Owner = TypeVar("Owner", bound=NamedParams)


def with_accessors(owner: type[Owner]) -> type[Owner]:
    """Give each param pyspark.ml's usual setter and getter. One that is unset gives None."""

    def add(name: str) -> None:
        def setter(self: Owner, value: Any) -> Owner:
            return self.setParams(**{name: value})

        def getter(self: Owner) -> Any:
            return self.getOrDefault(name) if self.isDefined(name) else None

        for verb, method in {"set": setter, "get": getter}.items():
            setattr(owner, f"{verb}{name[0].upper()}{name[1:]}", method)

    for each in owner().params:
        add(each.name)
    return owner
