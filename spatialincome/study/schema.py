"""The keys of a study file. `docs/study-file.md` explains each one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from spatialincome.core.checks.sampling_errors import ERROR_KINDS, ErrorKind
from spatialincome.core.errors import refusal
from spatialincome.core.text.messages import LANGUAGES, listing
from spatialincome.io.toml_files import TomlTable, checked, read_toml
from spatialincome.sur import FEWEST_FOR_INTERVALS

FORMAT = 1
GAP = "FILL IN"  # what `init` writes for a value that it could not find
PaperMethod = Literal[
    "ols", "lag", "error", "sur", "ssur-lag", "ssur-lag*", "ssur-err", "ssur-err*", "ssur-sarar", "search"
]
SurveyMethod = Literal["direct", "fay-herriot"]
Method = Literal[PaperMethod, SurveyMethod, "area-to-point"]
_USUAL_PAPER_METHODS = ("ols", "lag", "ssur-lag", "ssur-lag*")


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
        raise refusal("bad_filter")
    return wanted


Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
Word = BeforeValidator(_lowered)
LanguageCode = Annotated[Literal[LANGUAGES], Word]  # type: ignore[valid-type]  # one for each catalogue
MethodName = Annotated[Method, BeforeValidator(_method_name)]


class File(TomlTable):
    """A file, and the settings that settle how it is read where the file alone does not."""

    file: str
    sheet: str | None = None
    member: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    header: Annotated[list[int], BeforeValidator(_listed)] | None = None
    where: dict[str, Annotated[Any, BeforeValidator(_checked_filter)]] = {}


class Aliased(File):
    aliases: dict[str, str] = {}  # from this file's spelling to the others'


class CodedFile(Aliased):
    id: Names
    period: str | int | None = None
    pivot: str | None = None
    digits: int | None = Field(default=None, ge=1, le=30)


class LocatedFile(CodedFile):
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
            raise refusal("unpaired_coordinates")
        return self


class IncomeColumns(TomlTable):
    """How a table gives income."""

    income: str | None = None
    total: str | None = None
    population: str | None = None
    multiply: float = Field(default=1.0, gt=0)

    @property
    def figure_column(self) -> str | None:
        return self.total or self.income

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if self.income and self.total:
            raise refusal("income_and_total")
        return self


class RateColumns(TomlTable):
    """How a table gives a rate. Its column is named as the regions' is, unless `rate` says otherwise."""

    rate: str | None = None

    # A rate is never a total, and `per` gives its unit.
    total: ClassVar[None] = None
    population: ClassVar[None] = None
    multiply: ClassVar[float] = 1.0

    @property
    def figure_column(self) -> str | None:
        return self.rate


class IncomeFile(IncomeColumns, CodedFile):
    pass


class NationFile(File):
    id: str | None = None
    period: str | int | None = None


class NationalIncomeFile(IncomeColumns, NationFile):
    pass


class NationalRateFile(RateColumns, NationFile):
    pass


class SamplingError(TomlTable):
    """How a table gives the sampling error of its figures."""

    se: str | None = None
    cv: str | None = None
    moe: str | None = None
    moe_level: float | None = Field(default=None, gt=0.5, lt=1)

    @property
    def error_column(self) -> tuple[ErrorKind, str] | None:
        return next(((kind, name) for kind in ERROR_KINDS if (name := getattr(self, kind))), None)

    @model_validator(mode="after")
    def _one_error(self) -> Self:
        if [self.se, self.cv, self.moe].count(None) < 2:
            raise refusal("several_errors")
        if (self.moe is None) != (self.moe_level is None):
            raise refusal("unpaired_moe")
        return self


class RegionsFile(LocatedFile, IncomeFile, SamplingError):
    indicators: Names | None = None
    hold: bool = False


class Rescalable(TomlTable):
    rescale: bool | None = None


class AnchorsFile(Rescalable, IncomeFile):
    pass


class Sampled(SamplingError):
    n: str | None = None


class SurveyFile(IncomeFile, Sampled):
    pass


class RateFile(RateColumns, CodedFile):
    pass


class RateAnchorsFile(Rescalable, RateFile):
    pass


class RateSurveyFile(RateFile, Sampled):
    pass


class RateSettings(RateFile, SamplingError):
    """Its own file holds the regions' figures. With a survey, it may have none."""

    file: str = ""
    id: Names = []
    name: str = Field(min_length=1)
    per: float = Field(default=100, gt=0)
    denominator: str | None = None
    hold: bool = False
    national: NationalRateFile | None = None
    anchors: RateAnchorsFile | None = None
    base: RateFile | None = None
    survey: RateSurveyFile | None = None

    @model_validator(mode="after")
    def _has_regions_or_a_survey(self) -> Self:
        of_regions = {*CodedFile.model_fields, *SamplingError.model_fields, "hold"}
        if self.survey is None or any(getattr(self, name) for name in of_regions):
            for name in (name for name in ("file", "id", "rate") if not getattr(self, name)):
                raise refusal("missing_key", table="", key=name)
        return self


class AreasFile(LocatedFile):
    region: str | None = None
    region_digits: int | None = Field(default=None, ge=1)
    population: str
    households: str | None = None
    indicators: Names
    counts: list[str] = []
    kinds: dict[str, Annotated[Literal["education", "employment", "unemployment"], Word]] = {}
    incomplete: Annotated[Literal["error", "leave-out"], Word] = "error"

    @model_validator(mode="after")
    def _has_region_and_place(self) -> Self:
        if self.region is not None and self.region_digits is not None:
            raise refusal("needs_a_region")
        if not (self.x or self.lon or self.geometry):
            raise refusal("needs_a_location")
        if stray := [name for name in self.kinds if name not in self.indicators]:
            raise refusal("kinds_not_listed", stray=stray)
        return self


class IndicatorsFile(CodedFile):
    columns: Names | dict[str, str]
    population: str | None = None

    @property
    def headings(self) -> dict[str, str]:
        """The file's heading for each of the study's names."""
        return self.columns if isinstance(self.columns, dict) else {name: name for name in self.columns}


class Step(TomlTable):
    """One derived column."""

    sum: Names | None = None
    ratio: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    log: str | None = None
    multiply: float = 1.0

    @model_validator(mode="after")
    def _one_operation(self) -> Self:
        if [self.sum, self.ratio, self.log].count(None) != 2:
            raise refusal("needs_one_operation")
        return self

    @property
    def inputs(self) -> list[str]:
        return self.sum or self.ratio or [self.log or ""]


class CrosswalkFile(Aliased):
    old: str = Field(alias="from")
    new: str = Field(alias="to")
    share: str | None = None


class Grouping(TomlTable):
    """How the areas fall into groups."""

    column: str | None = None
    size_classes: list[float] | None = None

    @model_validator(mode="after")
    def _one_grouping(self) -> Self:
        if (self.column is None) == (self.size_classes is None):
            raise refusal("needs_one_grouping")
        return self


class MarginFile(IncomeFile, Grouping):
    pass


class GroupSettings(Grouping):
    name: str = Field(min_length=1)
    rest: str | None = Field(default=None, min_length=1)  # the group of every area that has none

    @property
    def label(self) -> str:
        """The column in which the areas keep it. No trimmed heading can be this."""
        return f" {self.name}"

    @model_validator(mode="after")
    def _limits_are_populations(self) -> Self:
        limits = self.size_classes
        if limits is not None and (
            not limits or min(limits) < 1 or len(set(map(round, limits))) < len(limits)
        ):
            raise refusal("bad_size_classes", limits=limits)
        return self


class PricesFile(Aliased):
    id: Names | None = None  # of the regions, where each has an index
    period: str | None = None
    index: str
    base: str | int | None = None


class DistributionFile(CodedFile):
    of: Annotated[Literal["areas", "regions"], Word] | None = None  # whose codes it has
    multiply: float = Field(default=1.0, gt=0)  # its amounts of money


class BracketsFile(DistributionFile):
    columns: Names | None = None
    lower: str | None = None
    upper: str | None = None
    count: str | None = None
    amount: str | None = None


class FiguresFile(DistributionFile):
    columns: dict[str, str] = {}


class DistributionSettings(TomlTable):
    brackets: Annotated[list[BracketsFile], BeforeValidator(_listed)] = []
    figures: Annotated[list[FiguresFile], BeforeValidator(_listed)] = []
    lines: Annotated[list[float], BeforeValidator(_listed)] = []

    @model_validator(mode="after")
    def _has_evidence(self) -> Self:
        if not (self.brackets or self.figures):
            raise refusal("distribution_needs_evidence")
        return self


class PublishedSettings(TomlTable):
    folder: str
    hold: bool = False


class BulletinSettings(TomlTable):
    round: float | None = Field(default=None, gt=0)
    withhold: Annotated[Literal["poor", "fair", "none"], Word] = "poor"


class ModelSettings(TomlTable):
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
    language: LanguageCode | None = None

    @model_validator(mode="after")
    def _counts_are_enough(self) -> Self:
        if self.folds == 1:
            raise refusal("one_fold")
        if 0 < self.bootstrap < FEWEST_FOR_INTERVALS:
            raise refusal("too_small_a_bootstrap", bootstrap=self.bootstrap, needed=FEWEST_FOR_INTERVALS)
        return self


class Settings(TomlTable):
    format: Literal[1] = 1
    title: str | None = None
    note: str | None = None
    language: LanguageCode | None = None
    unit: str | None = None
    measure: str | None = Field(default=None, min_length=1)
    regions: RegionsFile | None = None
    areas: AreasFile
    indicators: Annotated[list[IndicatorsFile], BeforeValidator(_listed)] = []
    derived: dict[str, Step] = {}
    crosswalk: CrosswalkFile | None = None
    model: ModelSettings = ModelSettings()
    anchors: AnchorsFile | None = None
    base: IncomeFile | None = None
    reference: IncomeFile | None = None
    margin: MarginFile | None = None
    national: NationalIncomeFile | None = None
    survey: SurveyFile | None = None
    rates: Annotated[list[RateSettings], BeforeValidator(_listed)] = []
    groups: Annotated[list[GroupSettings], BeforeValidator(_listed)] = []
    distribution: DistributionSettings | None = None
    prices: PricesFile | None = None
    published: PublishedSettings | None = None
    bulletin: BulletinSettings | None = None

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        if not (self.regions or self.survey):
            raise refusal("needs_regions_or_survey")
        if (
            (self.regions or any(rate.file for rate in self.rates))
            and self.areas.region is None
            and self.areas.region_digits is None
        ):
            raise refusal("areas_need_a_region")
        if self.margin and (self.regions is None or self.regions.error_column):
            raise refusal("margin_needs_exact_regions")
        if self.model.method in get_args(SurveyMethod):
            raise refusal("method_is_no_headline", method=self.model.method)
        if not self.survey and (asked := set(self.methods).intersection(get_args(SurveyMethod))):
            raise refusal("methods_need_a_survey", methods=sorted(asked))
        if not self.regions and self.paper_methods:
            raise refusal("methods_need_regions", methods=self.paper_methods)
        if len({rate.name for rate in self.rates}) < len(self.rates):
            raise refusal("rates_of_one_name")
        if len({grouping.name for grouping in self.groups}) < len(self.groups):
            raise refusal("groupings_of_one_name")
        if self.published and self.published.hold and self.model.method != "area-to-point":
            raise refusal("hold_needs_the_area_model", method=self.model.method)
        if self.distribution and self.model.method != "area-to-point":
            raise refusal("distribution_needs_the_area_model", method=self.model.method)
        if self.model.weights == "contiguity" and not self.areas.geometry:
            raise refusal("contiguity_needs_boundaries")
        return self

    @property
    def methods(self) -> list[str]:
        """The headline and the methods beside it, in the order of the tables."""
        usual = [
            "area-to-point",
            *_USUAL_PAPER_METHODS * bool(self.regions),
            *get_args(SurveyMethod) * bool(self.survey),
        ]
        wanted = {self.model.method, *(usual if self.model.compare is None else self.model.compare)}
        return [name for name in get_args(Method) if name in wanted]

    @property
    def paper_methods(self) -> list[str]:
        return [name for name in self.methods if name in get_args(PaperMethod)]

    @property
    def report_language(self) -> str:
        return str(self.language or self.model.language or "en")

    @property
    def leaves_out(self) -> bool:
        return self.areas.incomplete == "leave-out"

    def wanted_columns(self) -> list[str]:
        """Return every column of numbers that the areas need."""
        inputs = [name for step in self.derived.values() for name in step.inputs]
        areas = self.areas
        return list(
            dict.fromkeys(
                [areas.population, *areas.indicators, *areas.axes.values(), *inputs, *self.denominators]
            )
        )

    def wanted_labels(self) -> dict[str, str]:
        """Return the columns of text that the areas need, by the name that each has among their labels."""
        named = {"region": self.areas.region, "name": self.areas.name}
        named["group"] = self.margin.column if self.margin else None
        named |= {grouping.label: grouping.column for grouping in self.groups}
        return {label: column for label, column in named.items() if column}

    @property
    def denominators(self) -> list[str]:
        """The counts, beside the population, that some figure is divided by."""
        return list(
            dict.fromkeys(filter(None, [self.areas.households, *(rate.denominator for rate in self.rates)]))
        )

    def offered_columns(self) -> list[str]:
        """Return the columns that come from `[[indicators]]` files."""
        return [name for extra in self.indicators for name in extra.headings]

    def count_columns(self) -> set[str]:
        """Return the columns that a merger adds up, where others are averaged."""
        inputs = [name for step in self.derived.values() if not step.log for name in step.inputs]
        return {self.areas.population, *self.areas.counts, *inputs, *self.denominators}

    def files(self) -> list[str]:
        """Return every file that the study names."""
        shapes = [table.geometry for table in (self.areas, self.regions) if table and table.geometry]
        return list(dict.fromkeys([*(table.file for table in files_in(self)), *shapes]))


def files_in(table: TomlTable) -> Iterator[File]:
    """Yield the settings of each file under a table, at any depth."""
    if isinstance(table, File) and table.file:
        yield table
    for _, value in table:
        for inner in _listed(value):
            if isinstance(inner, TomlTable):
                yield from files_in(inner)


def read_settings(path: Path) -> Settings:
    content = read_toml(path)
    if isinstance(content.get("format"), int) and content["format"] > FORMAT:
        raise refusal("newer_study_format", source=path.name, version=content["format"], newest=FORMAT)
    if gaps := list(gaps_in(content)):
        raise refusal("unfinished_study", source=path.name, gap=GAP, keys=listing(gaps, len(gaps)))
    return checked(Settings, content, path.name)


def gaps_in(content: Any, place: str = "") -> Iterator[str]:
    """Yield the keys that `init` could not settle and nobody has filled in since."""
    if content == GAP:
        table, _, key = place.partition(".")
        yield f"[{table}] {key}"
    elif isinstance(content, list):
        for item in content:
            yield from gaps_in(item, place)
    elif isinstance(content, dict):
        for key, item in content.items():
            yield from gaps_in(item, f"{place}.{key}" if place else key)
