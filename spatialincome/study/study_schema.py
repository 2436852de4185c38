"""The keys of a study file. `docs/study-file.md` explains each one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from spatialincome.core.errors import InputError, listing
from spatialincome.io.toml_files import Table, checked, read_toml
from spatialincome.sur.parametric_bootstrap import FEWEST_FOR_INTERVALS

FORMAT = 1
GAP = "FILL IN"  # what `init` writes for a value that it could not find
PaperMethod = Literal[
    "ols", "lag", "error", "sur", "ssur-lag", "ssur-lag*", "ssur-err", "ssur-err*", "ssur-sarar", "search"
]
Method = Literal[PaperMethod, "area-to-point"]
_USUALLY_COMPARED = ("ols", "lag", "ssur-lag", "ssur-lag*", "area-to-point")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _lowered(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _method_name(value: Any) -> Any:
    """Also allow the names that fits go by, such as "ssur-error"."""
    return _lowered(value).replace("ssur-error", "ssur-err") if isinstance(value, str) else value


def _checked_filter(wanted: Any) -> Any:
    """Allow a value, a list of values, or a table of `min`, `max` and `not`."""
    parts = (
        wanted.values() if isinstance(wanted, dict) and wanted.keys() <= {"min", "max", "not"} else [wanted]
    )
    if not all(isinstance(value, str | int | float) for part in parts for value in _listed(part)):
        raise ValueError("takes a value, a list of values, or a table of min, max and not.")
    return wanted


Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
Word = BeforeValidator(_lowered)
MethodName = Annotated[Method, BeforeValidator(_method_name)]


class File(Table):
    """A file, and the settings that settle how it is read where the file alone does not."""

    file: str
    sheet: str | None = None
    member: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header: Annotated[list[int], BeforeValidator(_listed)] | None = None
    where: dict[str, Annotated[Any, BeforeValidator(_checked_filter)]] = {}


class Source(File):
    id: Names
    period: str | int | None = None
    pivot: str | None = None
    digits: int | None = Field(default=None, ge=1, le=30)


class Located(Source):
    name: str | None = None
    x: str | None = None
    y: str | None = None
    lon: str | None = None
    lat: str | None = None
    geometry: str | None = None
    geometry_id: str | None = None
    layer: str | None = None

    @property
    def axes(self) -> dict[str, str]:
        """The column of each coordinate that is given."""
        named = {"x": self.x, "y": self.y, "lon": self.lon, "lat": self.lat}
        return {axis: column for axis, column in named.items() if column}

    @model_validator(mode="after")
    def _coordinates_come_in_pairs(self) -> Self:
        if (
            (self.x is None) != (self.y is None)
            or (self.lon is None) != (self.lat is None)
            or (self.x and self.lon)
        ):
            raise ValueError("needs both x and y, or both lon and lat, but not all four.")
        return self


class Measure(Table):
    """How a table gives income."""

    income: str | None = None
    total: str | None = None
    population: str | None = None
    multiply: float = Field(default=1.0, gt=0)

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if self.income and self.total:
            raise ValueError("has both income (per head) and total. Keep one.")
        return self


class Income(Measure, Source):
    pass


class National(Measure, File):
    id: str | None = None
    period: str | int | None = None


class Regions(Located, Income):
    indicators: Names | None = None


class Areas(Located):
    region: str | None = None
    region_digits: int | None = Field(default=None, ge=1)
    population: str
    indicators: Names
    counts: list[str] = []
    kinds: dict[str, Annotated[Literal["education", "employment", "unemployment"], Word]] = {}
    incomplete: Annotated[Literal["error", "leave-out"], Word] = "error"

    @model_validator(mode="after")
    def _has_region_and_place(self) -> Self:
        if (self.region is None) == (self.region_digits is None):
            raise ValueError(
                "needs region (a column) or region_digits (the start of the code), and only one."
            )
        if not (self.x or self.lon or self.geometry):
            raise ValueError("needs a location: x and y, lon and lat, or geometry.")
        if stray := [name for name in self.kinds if name not in self.indicators]:
            raise ValueError(f"has kinds for {listing(stray)}, which indicators does not list.")
        return self


class Indicators(Source):
    columns: Names | dict[str, str]
    population: str | None = None

    @property
    def headings(self) -> dict[str, str]:
        """The file's heading for each of the study's names."""
        return self.columns if isinstance(self.columns, dict) else {name: name for name in self.columns}


class Step(Table):
    """One derived column."""

    sum: Names | None = None
    ratio: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    log: str | None = None
    multiply: float = 1.0

    @model_validator(mode="after")
    def _one_operation(self) -> Self:
        if [self.sum, self.ratio, self.log].count(None) != 2:
            raise ValueError("needs exactly one of sum, ratio and log.")
        return self

    @property
    def inputs(self) -> list[str]:
        return self.sum or self.ratio or [self.log or ""]


class Crosswalk(File):
    old: str = Field(alias="from")
    new: str = Field(alias="to")
    share: str | None = None


class Anchors(Income):
    rescale: bool | None = None


class Margin(Income):
    column: str | None = None
    size_classes: list[float] | None = None

    @model_validator(mode="after")
    def _one_grouping(self) -> Self:
        if (self.column is None) == (self.size_classes is None):
            raise ValueError("needs column (each area's group) or size_classes, and only one.")
        return self


class Model(Table):
    method: MethodName = "area-to-point"
    compare: Annotated[list[MethodName], BeforeValidator(_listed)] | None = None
    factors: int | None = Field(default=None, ge=1)
    transform: Annotated[Literal["none", "log"], Word] = "none"
    benchmark: Annotated[Literal["ratio", "additive"], Word] = "ratio"
    missing: Annotated[Literal["error", "impute"], Word] = "error"
    level: float = Field(default=0.9, gt=0, lt=1)
    seed: int = Field(default=0, ge=0)
    draws: int = Field(default=1000, ge=100, le=100_000)
    folds: int = Field(default=5, ge=0)
    bootstrap: int = Field(default=199, ge=0)
    weights: Annotated[Literal["distance", "nearest", "contiguity"], Word] = "distance"
    power: float = Field(default=2.0, ge=0)
    cutoff: float | None = Field(default=None, gt=0)
    neighbours: int = Field(default=6, ge=1)
    min_distance: float | None = Field(default=None, gt=0)
    language: Annotated[Literal["en", "es"], Word] | None = None

    @model_validator(mode="after")
    def _counts_are_enough(self) -> Self:
        if self.folds == 1:
            raise ValueError("folds = 1 leaves nothing out. Use 0 for no check, or 2 or more.")
        if 0 < self.bootstrap < FEWEST_FOR_INTERVALS:
            raise ValueError(
                f"bootstrap = {self.bootstrap} is too few. Use 0 for none, or {FEWEST_FOR_INTERVALS} or more."
            )
        return self


class Settings(Table):
    format: Literal[1] = 1
    title: str | None = None
    note: str | None = None
    language: Annotated[Literal["en", "es"], Word] | None = None
    regions: Regions
    areas: Areas
    indicators: Annotated[list[Indicators], BeforeValidator(_listed)] = []
    derived: dict[str, Step] = {}
    crosswalk: Crosswalk | None = None
    model: Model = Model()
    anchors: Anchors | None = None
    base: Income | None = None
    reference: Income | None = None
    margin: Margin | None = None
    national: National | None = None

    @model_validator(mode="after")
    def _contiguity_has_shapes(self) -> Self:
        if self.model.weights == "contiguity" and not self.areas.geometry:
            raise ValueError('has weights = "contiguity", which needs boundaries. Give [areas] a geometry.')
        return self

    @property
    def methods(self) -> list[str]:
        """The headline and the methods beside it, in the order of the tables."""
        wanted = {
            self.model.method,
            *(_USUALLY_COMPARED if self.model.compare is None else self.model.compare),
        }
        return [name for name in get_args(Method) if name in wanted]

    @property
    def paper_methods(self) -> list[str]:
        return [name for name in self.methods if name in get_args(PaperMethod)]

    @property
    def leaves_out(self) -> bool:
        return self.areas.incomplete == "leave-out"

    def wanted_columns(self) -> list[str]:
        """Return every column of numbers that the areas need."""
        inputs = [name for step in self.derived.values() for name in step.inputs]
        return list(
            dict.fromkeys([self.areas.population, *self.areas.indicators, *self.areas.axes.values(), *inputs])
        )

    def offered_columns(self) -> list[str]:
        """Return the columns that come from `[[indicators]]` files."""
        return [name for extra in self.indicators for name in extra.headings]

    def count_columns(self) -> set[str]:
        """Return the columns that a merger adds up, where others are averaged."""
        inputs = [name for step in self.derived.values() if not step.log for name in step.inputs]
        return {self.areas.population, *self.areas.counts, *inputs}

    def files(self) -> list[str]:
        """Return every file that the study names."""
        tables = [
            self.regions,
            self.areas,
            *self.indicators,
            self.crosswalk,
            self.anchors,
            self.base,
            self.reference,
            self.margin,
            self.national,
        ]
        return list(
            dict.fromkeys(
                [*(t.file for t in tables if t), *filter(None, (self.areas.geometry, self.regions.geometry))]
            )
        )


def read_settings(path: Path) -> Settings:
    content = read_toml(path)
    if isinstance(content.get("format"), int) and content["format"] > FORMAT:
        raise InputError(
            f"{path.name} has format {content['format']}, and this release reads up to {FORMAT}. "
            "Upgrade spatialincome."
        )
    if gaps := list(_gaps(content, "")):
        raise InputError(
            f'{path.name} is not finished. Replace "{GAP}" at {listing(gaps, len(gaps))}; '
            "the comment above each says how."
        )
    return checked(Settings, content, path.name)


def _gaps(content: Any, place: str) -> Iterator[str]:
    """Yield the keys that `init` could not settle and nobody has filled in since."""
    if content == GAP:
        table, _, key = place.partition(".")
        yield f"[{table}] {key}"
    elif isinstance(content, list):
        for item in content:
            yield from _gaps(item, place)
    elif isinstance(content, dict):
        for key, item in content.items():
            yield from _gaps(item, f"{place}.{key}" if place else key)
