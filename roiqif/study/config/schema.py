"""The configuration's keys, types and defaults. `roiqif schema` prints them as a JSON schema."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from roiqif._options import MAX_MISSING, MOST_PERMUTATIONS, Options, check_max_missing, check_option
from roiqif.study.formula.model import ModelSpec
from roiqif.study.formula.parse import dated_columns
from roiqif.study.tables import text

CONFIG_PATH = Path("config/config.yaml")
_DEFAULTS = Options()
_OWN = ("formula", "like")  # a model needs one of these
_MODEL_OPTIONS = [name for name in vars(_DEFAULTS) if name != "test"]  # one test serves the whole study


def _number(value: Any) -> Any:
    """A number where the text is one. Other values are left for the field to judge."""
    if not isinstance(value, str):
        return value
    value = text.tidy(value)
    mark = text.doubtful_mark(value)
    if mark and (mark == "," or value.endswith("000")):
        raise ValueError(f"In {value} the '{mark}' could mark decimals or thousands. Write it like 1000 or 1.5.")
    number = text.parse_number(value)
    if number is None:
        return value.casefold()
    return int(number) if number.is_integer() else number


def _list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _word(value: Any) -> Any:
    return text.fold(value) if isinstance(value, str) else value


def _is_list_of_text(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _sum(value: Any) -> Any:
    return " + ".join(value) if _is_list_of_text(value) else value


def _contrasts(value: Any) -> Any:
    expressions = list(value.values()) if isinstance(value, dict) else [value]
    if not _is_list_of_text(expressions):
        raise ValueError('Write pairwise, or names and sums of terms in quotes: {my name: "group[T.a] - group[T.b]"}.')
    return value


def _codes(value: Any) -> Any:
    if isinstance(value, dict):
        value = {column: _list(codes or []) for column, codes in value.items()}
        code_lists = list(value.values())
    else:
        value = _list(value)
        code_lists = [value]
    if not all(map(_is_list_of_text, code_lists)):
        raise ValueError("Write a list such as [-9999], or one for each column, as in {iq: [999]}.")
    return value


def _node_range(value: Any) -> Any:
    ends = [_number(end) for end in value] if isinstance(value, list) else []
    if len(ends) != 2 or not all(isinstance(end, int | float) for end in ends) or ends[0] > ends[1]:
        raise ValueError("Write the first and the last node to analyse, as in [10, 89].")
    return ends


def _codec(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"'{name}' is no known encoding. Try cp1252, cp1251, latin-1, shift_jis or gbk.") from None
    return name


# Every value arrives as text. The input types tell the schema what other YAML readers make of the same file.
_Scalar = str | float | bool
Number = Annotated[float, BeforeValidator(_number)]
Text = Annotated[str, BeforeValidator(lambda value: value, json_schema_input_type=_Scalar)]
Texts = Annotated[list[str], BeforeValidator(_list, json_schema_input_type=_Scalar | list[_Scalar])]
Terms = Annotated[str, BeforeValidator(_sum, json_schema_input_type=str | Literal[1] | list[str])]
Scale = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
Least = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
MaxMissing = Annotated[float, BeforeValidator(_number), AfterValidator(check_max_missing)]
Missing = Annotated[
    list[str] | dict[str, list[str]],
    BeforeValidator(_codes, json_schema_input_type=_Scalar | list[_Scalar] | dict[str, _Scalar | list[_Scalar]]),
]
Contrasts = Annotated[str | dict[str, str], BeforeValidator(_contrasts)]
Zeros = Annotated[Literal["missing", "data"], BeforeValidator(_word)]
Nodes = Annotated[list[float], Field(min_length=2, max_length=2), BeforeValidator(_node_range)]
Tfce = Annotated[Literal["skeleton", "volume"], BeforeValidator(_word)]
Asymmetry = Annotated[Literal["difference", "index"], BeforeValidator(_word)]
DateOrder = Annotated[Literal["dmy", "mdy", "ymd"], BeforeValidator(_word)]
Correction = Annotated[Literal["closed", "maximum"], BeforeValidator(_word)]
Test = Annotated[Literal["broad", "focal", "even"], BeforeValidator(_word)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Stack(Section):
    stack: str = Field(description="A 4-D file with a volume for each scan.")
    order: str = Field(description="The volumes' IDs, one a line.")


class Exclusion(Section):
    id: Text = Field(description="The subject.")
    visit: Text | None = Field(None, description="By default, all of the subject's visits.")

    @model_serializer
    def _as_typed(self) -> Any:
        return self.id if self.visit is None else vars(self)


def _exclusions(value: Any) -> Any:
    entries = value if isinstance(value, list) else [value]
    return [entry if isinstance(entry, dict) else {"id": entry} for entry in entries]


_Excluded = _Scalar | Exclusion
Exclusions = Annotated[
    list[Exclusion], BeforeValidator(_exclusions, json_schema_input_type=_Excluded | list[_Excluded])
]


class TableConfig(Section):
    file: str = Field(description="The table; its path may hold {subject}.")
    id_column: str | None = Field(None, description="Its column of IDs, if that has another name than the study's.")
    visit_column: str | None = Field(None, description="Its column of visits, if that has another name.")
    columns: Annotated[Texts, Field(min_length=1)] | None = Field(None, description="Those to take; by default all.")

    @model_serializer
    def _as_typed(self) -> Any:
        given = {key: value for key, value in vars(self).items() if value is not None}
        return self.file if len(given) == 1 else given


def _tables(value: Any) -> Any:
    entries = value if isinstance(value, list) else [value]
    return [entry if isinstance(entry, dict) else {"file": entry} for entry in entries]


def _by_visit(value: Any) -> Any:
    covariates = list(value.values()) if isinstance(value, dict) else [None]
    for columns in covariates:
        if not columns or not isinstance(columns, dict) or not _is_list_of_text(list(columns.values())):
            raise ValueError("Write each covariate's column at each visit, as in {age: {1: age, 2: age_ses02}}.")
    return value


_Table = str | TableConfig
Tables = Annotated[list[TableConfig], BeforeValidator(_tables, json_schema_input_type=_Table | list[_Table])]
ByVisit = Annotated[dict[str, dict[str, str]], BeforeValidator(_by_visit)]


class AtlasConfig(Section):
    image: str | None = Field(None, description="The label image.")
    masks: str | None = Field(None, description="In place of image: a file an ROI, with {roi}; or one 4-D file.")
    threshold: Least | None = Field(None, description="The least value inside a mask of probabilities.")
    exact: bool = Field(False, description="Says that labels which look blended by interpolation are as drawn.")
    labels: str | None = Field(None, description="A table of the labels' names.")
    mask: str | None = Field(None, description="ROIs keep this image's non-zero voxels.")
    mask_threshold: Least | None = Field(None, description="The least value inside mask, if it has probabilities.")
    rois: Annotated[Texts, Field(min_length=1)] | None = Field(None, description="Values or names; by default all.")
    merge: dict[str, Annotated[Texts, Field(min_length=1)]] = Field({}, description="More ROIs, as unions, by name.")
    bilateral: bool = Field(False, description="Left and right partners become one ROI.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.image is None) == (self.masks is None):
            raise ValueError("One of the keys 'image' and 'masks' is required, and not both.")
        if self.threshold is not None and not self.masks:
            raise ValueError("threshold applies only to masks. For mask, write mask_threshold.")
        if self.mask_threshold is not None and not self.mask:
            raise ValueError("mask_threshold applies only to mask. For masks, write threshold.")
        return self


class ProfileColumns(Section):
    subject: Text | None = Field(None, description="The column of IDs.")
    visit: Text | None = Field(None, description="The column of visits.")
    tract: Text | None = Field(None, description="The column of the tracts' names.")
    side: Text | None = Field(None, description="The column whose cells are added to the tracts' names.")
    node: Text | None = Field(None, description="The column that numbers the places along a tract.")
    value: Text | None = Field(None, description="The column of the measure; it may hold {measure}.")
    average_over: Text | None = Field(None, description="A column, such as streamline, whose rows are averaged.")


class MeasureConfig(Section):
    images: Stack | str | None = Field(None, description="By default, the study's.")
    profiles: str | None = Field(None, description="By default, the study's.")
    scale: Scale | None = Field(None, description="By default, the study's.")
    zeros: Zeros | None = Field(None, description="By default, the study's.")


def _measures(value: Any) -> Any:
    """Settings by measure, whether one name was given, a list of names, or names with their settings."""
    value = _list(value)
    if _is_list_of_text(value):
        if len(set(value)) < len(value):
            raise ValueError("A measure is listed twice.")
        return {name: {} for name in value}
    if isinstance(value, dict):
        return {name: settings or {} for name, settings in value.items()}
    return value


_ByName = dict[str, MeasureConfig | None]
Measures = Annotated[
    dict[str, MeasureConfig],
    Field(min_length=1),
    BeforeValidator(_measures, json_schema_input_type=list[str] | _ByName),
]


class DisplayConfig(Section):
    name: Text | None = Field(None, description="What to call the column or measure.")
    unit: Text | None = Field(None, description="Its unit, such as years.")
    levels: dict[str, Text] = Field({}, description="What to call each level, such as {CTRL: controls}.")


class ModelConfig(Section):
    # Tells an editor that formula or like is required. Validation sees the formula that `like` has already copied.
    model_config = ConfigDict(json_schema_extra={"required": [], "anyOf": [{"required": [key]} for key in _OWN]})

    formula: Terms = Field(description="The covariates to estimate and test; or 1, to test the mean against zero.")
    adjust: Terms | None = Field(None, description="Nuisance covariates.")
    subset: dict[str, Texts] = Field({}, description="Keeps the rows with one of these values.")
    contrasts: Contrasts | None = Field(None, description="pairwise, or sums of terms by name.")
    paper: bool = Field(True, description="Whether the paper's own estimator runs too.")
    kappa: Literal["fve", "aic"] | PositiveInt = Field("fve", description="Eigenfunctions of the paper's estimator.")
    fve: float = Field(_DEFAULTS.fve, gt=0, le=1, description="The share of variance for kappa: fve to reach.")
    fpca: Literal["smooth", "sample"] = Field("smooth", description="The source of the paper's eigenfunctions.")
    bandwidth: Literal["gcv"] | PositiveFloat = Field("gcv", description="Of the smoother, in units of s.")
    components: Literal["auto"] | PositiveInt = Field("auto", description="Eigenfunctions of calibrated and the tests.")
    permutations: int = Field(_DEFAULTS.permutations, ge=1, le=MOST_PERMUTATIONS, description="Sign flips.")
    seed: NonNegativeInt = Field(_DEFAULTS.seed, description="For the sign flips.")
    variance: Literal["modelled", "equal"] = Field("modelled", description="Whether tests allow for unequal spread.")
    tfce: Tfce | None = Field(None, description="Adds a TFCE map of this kind. Profiles take skeleton.")
    like: Text | None = Field(None, description="Another model, whose keys this one takes before its own.")
    exclude: Exclusions = Field([], description="Subjects, or single visits, to leave out of this model.")
    asymmetry: Asymmetry | None = Field(None, description="Analyses L − R, or 2(L − R) / (L + R), in each pair.")

    @field_validator(*_MODEL_OPTIONS, mode="before")
    @classmethod
    def _option(cls, value: Any, info: ValidationInfo) -> Any:
        value = _number(value)
        check_option(str(info.field_name), value)
        return value

    def spec(self, name: str, study: "Config") -> ModelSpec:
        """The model as `build_model` takes it, with the study's test and reference levels."""
        options = Options(test=study.test, **{key: getattr(self, key) for key in _MODEL_OPTIONS})
        subset = {column: [text.tidy(value) for value in values] for column, values in self.subset.items()}
        levels = {column: text.tidy(level) for column, level in study.reference.items()}
        excluded = tuple((text.tidy(entry.id), text.tidy(entry.visit or "")) for entry in self.exclude)
        like = self.compared_with(study)
        given = (name, self.formula, self.adjust, subset, options, levels, self.contrasts, self.paper, like, excluded)
        return ModelSpec(*given, asymmetry=self.asymmetry, unlike=None if like else self.like)

    def compared_with(self, study: "Config") -> str | None:
        """The name under `like`; or None if that model has another response, and so other ROIs or units."""
        other = study.models.get(self.like or "", self)
        return self.like if other.asymmetry == self.asymmetry else None


class IndividualsConfig(Section):
    controls: dict[str, Annotated[Texts, Field(min_length=1)]] = Field(
        min_length=1, description="The rows with one of these values are the controls."
    )
    adjust: Terms | None = Field(None, description="Covariates that shift a healthy person's values.")


class Config(Section):
    """A roiqif study. Relative paths start at the study directory."""

    subjects: str | list[Text | dict[str, Text | None]] = Field(description="A table of IDs and covariates, or a list.")
    id_column: str | None = Field(None, description="The column of IDs, if it has none of the usual names.")
    visits: str | None = Field(None, description="A table with a row a scan; its path may hold {subject}.")
    visit_column: str | None = Field(None, description="The column that tells a subject's scans apart.")
    family_column: str | None = Field(None, description="The column that related people share.")
    tables: Tables = Field([], description="Further tables, joined by ID; and by visit, where they have one.")
    by_visit: ByVisit = Field({}, description="For a covariate, its column at each visit.")
    per_subject: Texts = Field([], description="Columns whose one value holds for all of a subject's scans.")
    date_order: DateOrder | None = Field(None, description="Of day, month and year, where dates do not show it.")
    exclude: Exclusions = Field([], description="Subjects, or single visits, to leave out of everything.")
    include: dict[str, Texts] = Field({}, description="Keeps the rows with one of these values, in the whole study.")
    missing: Missing | None = Field(None, description="Codes for no value, for all columns or by column.")
    case_sensitive: Texts = Field([], description="Columns whose levels are told apart exactly as typed.")
    encoding: Annotated[str, AfterValidator(_codec)] | None = Field(None, description="Of text that is not Unicode.")
    images: Stack | str | None = Field(None, description="The maps' path, with {subject}; or a 4-D stack.")
    atlas: AtlasConfig | None = Field(None, description="The ROIs of the images.")
    profiles: str | None = Field(None, description="Tract profiles, in place of images and atlas.")
    profile_columns: ProfileColumns | None = Field(None, description="Their columns, if those have other names.")
    tracts: Annotated[Texts, Field(min_length=1)] | None = Field(None, description="Names; by default all.")
    nodes: Nodes | None = Field(None, description="Of every profile, the first and last node to analyse.")
    measure: str = Field("FA", min_length=1, description="Labels the results, and picks the profiles' column.")
    measures: Measures | None = Field(None, description="Several, in place of measure; paths may hold {measure}.")
    scale: Scale = Field(1.0, description="Stored values are divided by it.")
    zeros: Zeros = Field("missing", description="Whether 0 is a real value.")
    min_coverage: Share = Field(0.8, description="A scan with less of an ROI is left out of it.")
    max_missing: MaxMissing = Field(MAX_MISSING, description="The share of scans that may lack a point, up to 0.5.")
    lesions: str | None = Field(None, description="Masks of voxels to leave out of each scan, with {subject}.")
    synthetic: bool = Field(False, description="Marks the results as synthetic.")
    reference: dict[str, Text] = Field({}, description="Reference levels by column, for all models.")
    test: Test = Field(
        "even", description="broad suits effects that cover much of an ROI. focal, or even, suits a small lesion."
    )
    correction: Correction = Field("maximum", description="Of p_fwer. closed finds more ROIs if many are affected.")
    display: dict[str, DisplayConfig] = Field({}, description="Words for pages and figures, by column or measure.")
    models: dict[str, ModelConfig] = Field({}, description="By name, which is the folder in results/.")
    individuals: IndividualsConfig | None = Field(None, description="Scores each person against the controls.")

    @model_validator(mode="before")
    @classmethod
    def _room_for_lesions(cls, given: Any) -> Any:
        """With lesions, loosens the default limits on missing values, which would discard much healthy tissue."""
        has_lesions = isinstance(given, dict) and given.get("lesions")
        return {"min_coverage": 0.5, "max_missing": 0.5} | given if has_lesions else given

    def dated_columns(self) -> list[str]:
        """The columns that some model reads with years()."""
        formulas = [formula for model in self.models.values() for formula in (model.formula, model.adjust)]
        formulas += [self.individuals.adjust] if self.individuals else []
        return [column for formula in formulas if formula for column in dated_columns(formula)]

    def each_measure(self) -> dict[str, MeasureConfig]:
        """Each measure's settings, with the study's filled in, and its name in the paths."""
        measures = self.measures or {self.measure: MeasureConfig.model_construct()}
        filled = {}
        for name, measure in measures.items():
            settings = {}
            for key in MeasureConfig.model_fields:
                settings[key] = _with_name(getattr(measure, key) or getattr(self, key), name)
            filled[name] = MeasureConfig.model_construct(**settings)
        return filled


def _with_name(value: Any, measure: str) -> Any:
    if isinstance(value, Stack):
        return Stack(stack=_with_name(value.stack, measure), order=_with_name(value.order, measure))
    return value.replace("{measure}", measure) if isinstance(value, str) else value
