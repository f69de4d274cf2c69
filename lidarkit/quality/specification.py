"""Specifications, which are TOML files that a user can copy and edit."""

import math
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lidarkit.core.files import PathLike, existing_file, replacing
from lidarkit.errors import LidarkitError
from lidarkit.io.text import decode
from lidarkit.quality.requirements import LIMITS, RULES, THRESHOLDS

FORMAT_VERSION = 2
_BUILT_IN = {path.stem: path for path in Path(__file__).with_name("specifications").glob("*.toml")}
#: The covers that count as open ground in ASPRS's terms, and those that count in neither figure.
#: All others are vegetated.
NON_VEGETATED, UNASSESSED = ("bare", "urban", "cross_section"), ("wetland",)
_ASPRS_POINTS = 30
_VEGETATED = ("low_vegetation", "vegetated", "forest", "dense_forest")


@dataclass(frozen=True)
class Specification:
    """The content of a specification file; its comments explain each value."""

    path: Path
    title: str
    a: float
    share_within: float
    worst_multiple: float
    points_per_cover: int
    max_slope: dict[str, float]
    b: dict[str, float]
    c: dict[str, float]
    limits: dict[str, float]
    second_hand: tuple[str, ...]
    #: Whether the file has a [dem] table. Without one, a DEM is graded by `nva` and `vva`.
    has_tolerances: bool = True
    #: Whether each cover class must meet the rule of [dem] by itself.
    by_cover: bool = False
    #: The cover classes that want another number than `points_per_cover`.
    points_in: dict[str, int] = field(default_factory=dict)
    #: The clauses that no key stands for, which a person has to check.
    not_checked: tuple[str, ...] = ()

    @property
    def strictest_cover(self) -> str:
        return min(self.c, key=self.c.__getitem__)

    @property
    def least_points(self) -> float:
        """The checkpoints on open ground that an RMSE needs, in a small project."""
        return self.limits.get("checkpoint_count", _ASPRS_POINTS)

    @property
    def graded(self) -> dict[str, float]:
        """The limit on the measured value of each requirement."""
        limits = self.limits | {key: 0.0 for key in THRESHOLDS if key in self.limits}
        if self.has_tolerances:
            limits |= dict.fromkeys(("dem_checkpoints", "cloud_checkpoints"), self.share_within)
            limits.setdefault("checkpoint_count", self.points_per_cover)
        elif "nva" in limits:
            limits.setdefault("checkpoint_count", self.least_points)
        return limits

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def rule(self) -> str:
        """What it takes to pass, in words."""
        if not self.has_tolerances:
            rule = f"an RMSE of at most {self.limits['nva']:g} m on open ground"
            if "vva" in self.limits:
                rule += f", and 95% of the errors under vegetation within {self.limits['vva']:g} m"
            return rule
        if self.share_within == 1:
            return "every checkpoint within its tolerance"
        return (
            f"{100 * self.share_within:g}% of the checkpoints within their tolerance, and the rest "
            f"within {self.worst_multiple:g} times it{', in each cover class' * self.by_cover}"
        )


def copy_spec(name: str, path: PathLike, *, overwrite: bool = False) -> Path:
    """Copy a built-in specification to a new .toml file, to edit and then pass as `spec`."""
    source, path = read_spec(name).path, Path(path).expanduser()
    if path.exists() and not overwrite:
        raise LidarkitError(
            f"{path} exists and may hold your edits. Choose another name, or pass overwrite=True."
        )
    with replacing(path, [source]) as temporary:
        temporary.write_bytes(source.read_bytes())
    return path


def read_spec(spec: PathLike) -> Specification:
    """A built-in specification by name, or a user's by path."""
    name = re.sub(r"^(usgs[ _-]?)?ql", "usgs_ql", spec.lower()) if isinstance(spec, str) else ""
    if name in _BUILT_IN:
        path = _BUILT_IN[name]
    elif isinstance(spec, str) and not Path(spec).suffix and not Path(spec).exists():
        raise LidarkitError(
            f"{spec!r} is not a specification. Use {', '.join(sorted(_BUILT_IN))}, or the path "
            "of a .toml file made with lk.quality.copy_spec."
        )
    else:
        path = existing_file(spec)
    try:
        top = Section(
            path, "", tomllib.loads(decode(path, None)[0].replace("\r\n", "\n").replace("\r", "\n"))
        )
    except tomllib.TOMLDecodeError as error:
        raise LidarkitError(f"{path} is not valid TOML: {error}.") from error
    if top.values.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise LidarkitError(
            f"{path} must say format_version = {FORMAT_VERSION}. If it has a higher number, it is "
            "from a later lidarkit: upgrade."
        )
    top.allow("format_version", "title", "not_checked", "dem", "limits")
    limits, second_hand = _limits(top.section("limits")) if "limits" in top.values else ({}, ())
    common: dict[str, Any] = {"path": path, "title": str(top.values.get("title", path.stem))}
    common |= {"limits": limits, "second_hand": second_hand, "not_checked": _not_checked(top)}
    if "dem" in top.values or not limits:
        return Specification(**common, **_tolerances(top.section("dem")))
    return Specification(
        **common,
        a=1.96 * limits.get("nva", math.nan),
        share_within=0.95,
        worst_multiple=math.inf,
        points_per_cover=0,
        max_slope={"any": 90.0},
        b={"any": 0.0},
        c=dict.fromkeys(NON_VEGETATED + UNASSESSED + _VEGETATED, 0.0),
        has_tolerances=False,
    )


def _not_checked(top: "Section") -> tuple[str, ...]:
    listed = top.values.get("not_checked", [])
    if not (isinstance(listed, list) and all(isinstance(clause, str) for clause in listed)):
        raise LidarkitError(f'In {top.path}, not_checked must list texts, as in ["Metadata."].')
    if str(top.values.get("title")).startswith("USGS Lidar Base Specification 2.1"):
        listed = [
            *listed,
            "Precision, swath separation, overlap, blunders, bias and the form of the files: "
            f"{top.path.name} was copied before lidarkit checked them. Copy the level again.",
        ]
    return tuple(listed)


def _limits(table: "Section") -> tuple[dict[str, float], tuple[str, ...]]:
    table.allow(*LIMITS, "second_hand")
    limits = {
        key: table.number(key, least=1e-6, most=1 if kind.unit == "share" else math.inf)
        for key, kind in LIMITS.items()
        if key in table.values and key not in RULES
    }
    limits |= {key: float(LIMITS[key].at_least) for key in RULES if table.switch(key)}
    listed = table.values.get("second_hand", [])
    if not (isinstance(listed, list) and all(isinstance(k, str) and k in LIMITS for k in listed)):
        raise LidarkitError(
            f'In {table.path}, limits.second_hand must list keys of [limits], as in ["nva"].'
        )
    return limits, tuple(listed)


def _tolerances(dem: "Section") -> dict[str, Any]:
    path = dem.path
    rule = "a", "share_within", "worst_multiple", "by_cover"
    dem.allow(*rule, "points_per_cover", "points_in", "terrain", "cover")
    terrain, cover = dem.section("terrain"), dem.section("cover")
    classes = {name: terrain.section(name) for name in terrain.values}
    for section in classes.values():
        section.allow("max_slope", "b")
    max_slope = {name: section.number("max_slope", most=90) for name, section in classes.items()}
    slopes = list(max_slope.values())
    if slopes != sorted(set(slopes)) or slopes[-1] != 90:
        raise LidarkitError(f"In {path}, max_slope must rise from class to class and end at 90.")
    points_in = {}
    if "points_in" in dem.values:
        (counts := dem.section("points_in")).allow(*cover.values)
        points_in = {name: int(counts.number(name)) for name in counts.values}
    return {
        "by_cover": dem.switch("by_cover"),
        "points_in": points_in,
        "a": dem.number("a", least=1e-6),
        "share_within": dem.number("share_within", most=1),
        "worst_multiple": dem.number("worst_multiple", least=1),
        "points_per_cover": int(dem.number("points_per_cover")),
        "max_slope": max_slope,
        "b": {name: section.number("b") for name, section in classes.items()},
        "c": {name: cover.number(name) for name in cover.values},
    }


@dataclass(frozen=True)
class Section:
    """One table of a TOML file, whose mistakes are reported by their full key."""

    path: Path
    prefix: str
    values: dict[str, Any]

    def allow(self, *keys: str) -> None:
        """Refuse other keys, since a misspelt limit would otherwise be ignored."""
        for key in self.values:
            if key not in keys:
                raise LidarkitError(
                    f"{self.path} has the unknown key {self.prefix}{key}. "
                    f"The keys there are {', '.join(keys)}."
                )

    def section(self, key: str) -> "Section":
        values = self.values.get(key)
        if not isinstance(values, dict) or not values:
            raise LidarkitError(f"{self.path} needs a table [{self.prefix}{key}] with entries.")
        return Section(self.path, f"{self.prefix}{key}.", values)

    def switch(self, key: str) -> bool:
        if not isinstance(value := self.values.get(key, False), bool):
            raise LidarkitError(
                f"In {self.path}, {self.prefix}{key} is {value!r}. Give true or false."
            )
        return value

    def number(self, key: str, least: float = 0, most: float = math.inf) -> float:
        value: Any = self.values.get(key)
        if type(value) not in (int, float) or not (least <= value <= most and math.isfinite(value)):
            allowed = f"from {least:g} to {most:g}" if most < math.inf else f"of at least {least:g}"
            found = "is missing" if value is None else f"is {value!r}"
            raise LidarkitError(
                f"In {self.path}, {self.prefix}{key} {found}. Give a number {allowed}."
            )
        return float(value)
