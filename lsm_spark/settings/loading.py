"""Reading and checking what a user sets, and keeping it apart from what is inherited or chosen."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
from msgspec import inspect

from lsm_spark.errors import InputError
from lsm_spark.settings import uses as on
from lsm_spark.settings.durations import is_duration, seconds_in
from lsm_spark.settings.schema import Settings
from lsm_spark.settings.usage import DECLARED, applying

_PRESETS = files("lsm_spark") / "resources" / "presets"


class ConfigFile(NamedTuple):
    name: str
    content: bytes


def load_settings(
    config: str | Path | None = None, overrides: Mapping[str, object] | None = None
) -> Settings:
    """Make checked settings from the defaults, a TOML file and overrides, in that order.

    >>> load_settings(overrides={"vote.gamma": 2}).vote.gamma
    2.0
    """
    return Choices.of(config, overrides or {}).settings


def estimator_settings(arguments: Mapping[str, Any]) -> "Choices":
    """Take an estimator's arguments, which are `vote.*` settings and `tune`. None is unset."""
    given = {
        "tune.enabled" if name == "tune" else f"vote.{name}": (
            value.item() if isinstance(value, np.generic) else value
        )
        for name, value in arguments.items()
        if value is not None
    }
    choices = Choices.of(None, given)
    if "vote.k" in given and choices.settings.vote.rule != "knn":
        raise InputError('k has no effect unless the rule is "knn". Set that, or leave k out.')
    return choices


@dataclass(frozen=True)
class Choices:
    """Settings in three layers over the defaults, each by "section.key".

    The user's are `given`. Under them lie those `inherited` from a preset, a model or stored rates.
    What the user left open may be `chosen` from the data.
    """

    given: Mapping[str, Any]
    inherited: Mapping[str, Any] = field(default_factory=dict)
    chosen: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, config: str | Path | ConfigFile | None, overrides: Mapping[str, object]) -> Self:
        """Check what the user set. A classifier's method refuses the options of the others."""
        given = {**(_read_file(config) if config else {}), **overrides}
        choices = cls({key: _checked(key, value) for key, value in given.items()})
        choices.settings.shown_zone()
        (method,) = used = choices.settings.vote.classifier
        for key, value in applying(choices.given, on.PLAIN_VOTE).items():
            is_for_speed = key.startswith("engine.") and key != "engine.kernel"
            if not (DECLARED[key].uses & used or is_for_speed or value == Settings().flat()[key]):
                raise InputError(
                    f"{key} has no effect with {method}, which choose their own options. Leave one "
                    "or the other out."
                )
        return choices

    @cached_property
    def settings(self) -> Settings:
        return Settings().changed({**self.inherited, **self.given, **self.chosen})

    def names_in(self, section: str) -> set[str]:
        """The keys of a section that the user set."""
        return {key.split(".")[1] for key in self.given if key.startswith(f"{section}.")}

    def applying_to(self, uses: on.Uses) -> Self:
        """Forget what the user set for other uses, so that it can have no effect."""
        return replace(self, given=applying(self.given, uses))

    def over(self, preset: str) -> Self:
        """Inherit a packaged preset."""
        content = (_PRESETS / f"{preset}.toml").read_bytes()
        return self.inheriting(_read_file(ConfigFile(preset, content)))

    def inheriting(self, values: Mapping[str, Any]) -> Self:
        return replace(self, inherited={**self.inherited, **values})

    def choosing(self, values: Mapping[str, Any]) -> Self:
        """Take those of the values that the user left unset, or set to "auto"."""
        free = {k: v for k, v in values.items() if self.given.get(k, "auto") == "auto"}
        return replace(self, chosen={**self.chosen, **free})


def refuse_conflicts(
    wanted: Mapping[str, Any], fixed: Mapping[str, Any], owner: str, remedy: str
) -> None:
    """Raise if a `wanted` value differs from one that `owner` was made with.

    In the `remedy`, {key} stands for the setting.
    """
    for key, value in fixed.items():
        if key in wanted and not _same(wanted[key], value):
            raise InputError(
                f"{key} is set to {wanted[key]!r}, but {owner} was made with {value!r}. "
                f"{remedy.format(key=key)}."
            )


def parse_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """Read "section.key=value" texts. Values are TOML, but strings need no quotes."""
    values: dict[str, object] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set {assignment} has no value. Write --set section.key=value.")
        values[key] = text
        with suppress(tomllib.TOMLDecodeError):
            value = tomllib.loads(f"value = {text}")["value"]
            if isinstance(value, str) or not _is_free_text(key):
                values[key] = value
    return values


def _is_free_text(key: str) -> bool:
    return key in DECLARED and inspect.type_info(DECLARED[key].type) == inspect.StrType()


def flatten(sections: Mapping[str, Any]) -> dict[str, Any]:
    """Turn {section: {key: value}} into {"section.key": value}."""
    return dict(_dotted(sections, ""))


def _dotted(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _opened(name: str | Path) -> ConfigFile:
    """Read a file, or else the packaged preset of that name."""
    preset = _PRESETS / f"{Path(name).name}.toml"
    is_preset = not Path(name).is_file() and Path(name).name == name and preset.is_file()
    try:
        return ConfigFile(str(name), (preset if is_preset else Path(name)).read_bytes())
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}. Check the path given to --config.") from None


def _read_file(config: str | Path | ConfigFile) -> dict[str, Any]:
    name, raw = config if isinstance(config, ConfigFile) else _opened(config)
    try:
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return flatten(tomllib.loads(raw.decode(encoding)))
    except UnicodeError:
        raise InputError(f"{name} is not UTF-8, as TOML must be. Save it as UTF-8.") from None
    except ValueError as error:
        raise InputError(f"{name} is not valid TOML: {error}. Correct it there.") from None


def _checked(key: str, value: object) -> Any:
    if key not in DECLARED:
        same_name = [known for known in DECLARED if known.split(".")[1] == key.split(".")[-1]]
        nearest = get_close_matches(key, same_name or list(DECLARED), n=1, cutoff=0)[0]
        raise InputError(f"There is no setting {key}. Did you mean {nearest}?")
    kind = DECLARED[key].type
    try:
        return msgspec.convert(value.isoformat() if isinstance(value, date) else value, kind)
    except msgspec.ValidationError:
        allowed = _describe(inspect.type_info(kind))
        raise InputError(f"{key} cannot be {value!r}. Set it to {allowed}.") from None


def _describe(kind: inspect.Type) -> str:
    match kind:
        case inspect.Metadata(extra_json_schema={"description": description}):
            return str(description)
        case inspect.LiteralType(values=values):
            return " or ".join(msgspec.json.encode(value).decode() for value in values)
        case inspect.UnionType(types=types):
            return " or ".join(_describe(t) for t in types if not isinstance(t, inspect.NoneType))
        case inspect.IntType(ge=low, le=high):
            return f"a whole number from {low} to {high}"
        case inspect.FloatType(gt=None, ge=low, le=high):
            return f"a number from {low:g} to {high:g}"
        case inspect.FloatType(gt=low, le=high):
            return f"a number above {low:g}, up to {high:g}"
        case inspect.VarTupleType(item_type=item):
            return f"a list in brackets, each {_describe(item)}"
        case inspect.BoolType():
            return "true or false"
        case _:
            return "text"


def _same(one: Any, other: Any) -> bool:
    if is_duration(one) and is_duration(other):
        return seconds_in(one) == seconds_in(other)
    return bool(one == other or (isinstance(one, tuple) and list(one) == other))
