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
    order: str = Field(description="A text file with the volumes' IDs in order, one on each line.")


class Exclusion(Section):
    id: Text = Field(description="The ID of the subject to leave out.")
    visit: Text | None = Field(None, description="The visit to leave out. By default, all of the subject's visits.")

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
    file: str = Field(description="The table's path, which may hold {subject} and {visit}.")
    id_column: str | None = Field(None, description="Its column of IDs, if that has another name than the study's.")
    visit_column: str | None = Field(None, description="Its column of visits, if that has another name.")
    columns: Annotated[Texts, Field(min_length=1)] | None = Field(
        None, description="The columns to take. By default, all."
    )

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
    image: str | None = Field(None, description="The image in which each ROI has its own value.")
    masks: str | None = Field(
        None,
        description="In place of image: the path of each ROI's mask, with {roi}, or one 4-D file. Masks may overlap.",
    )
    threshold: Least | None = Field(
        None, description="If masks hold probabilities, the least value that counts as inside."
    )
    exact: bool = Field(
        False,
        description="Accepts labels that look blended by interpolation, and rounds those that the header's "
        "slope made fractional.",
    )
    labels: str | None = Field(None, description="A table of the ROIs' names.")
    mask: str | None = Field(
        None, description="An image, such as a skeleton. Each ROI keeps only the voxels where it is not zero."
    )
    mask_threshold: Least | None = Field(
        None, description="If mask holds probabilities, the least value that counts as inside."
    )
    rois: Annotated[Texts, Field(min_length=1)] | None = Field(
        None, description="The values or names of the ROIs to analyse. By default, all."
    )
    merge: dict[str, Annotated[Texts, Field(min_length=1)]] = Field(
        {}, description="Further ROIs, each the union of others, as in {Corpus callosum: [3, 4, 5]}."
    )
    bilateral: bool = Field(False, description="Joins each left ROI with its right partner.")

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
    side: Text | None = Field(None, description="The column of left and right, which is added to the tracts' names.")
    node: Text | None = Field(None, description="The column that numbers the places along a tract.")
    value: Text | None = Field(None, description="The column of the measure. The heading may hold {measure}.")
    average_over: Text | None = Field(None, description="A column, such as streamline, whose rows are averaged.")


class MeasureConfig(Section):
    images: Stack | str | None = Field(None, description="This measure's maps. By default, the study's images.")
    profiles: str | None = Field(None, description="This measure's profiles. By default, the study's.")
    scale: Scale | None = Field(
        None, description="This measure's values are divided by this. By default, the study's scale."
    )
    zeros: Zeros | None = Field(
        None, description="Whether 0 is missing or data in this measure. By default, as in the study."
    )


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
    unit: Text | None = Field(None, description="Its unit, such as years. No value is converted.")
    levels: dict[str, Text] = Field({}, description="What to call each level, such as {CTRL: controls}.")


class ModelConfig(Section):
    # Tells an editor that formula or like is required. Validation sees the formula that `like` has already copied.
    model_config = ConfigDict(json_schema_extra={"required": [], "anyOf": [{"required": [key]} for key in _OWN]})

    formula: Terms = Field(
        description="The covariates to estimate and test, such as group. 1 tests the mean against zero."
    )
    adjust: Terms | None = Field(None, description="The covariates to hold equal, such as age + sex.")
    subset: dict[str, Texts] = Field(
        {}, description='Keeps only the rows that match, as in {group: patient} or {age: "< 70"}.'
    )
    contrasts: Contrasts | None = Field(
        None, description="Further comparisons to test: pairwise, or your own names, each with a sum of terms."
    )
    paper: bool = Field(
        True,
        description="Also runs Guha Niyogi and Zhong's own estimator. false saves time, and changes no other number.",
    )
    kappa: Literal["fve", "aic"] | PositiveInt = Field(
        "fve",
        description="How many eigenfunctions Guha Niyogi and Zhong's estimator uses: a number, or the rule fve or aic.",
    )
    fve: float = Field(
        _DEFAULTS.fve,
        gt=0,
        le=1,
        description="The share of the variance that the eigenfunctions must explain under kappa: fve.",
    )
    fpca: Literal["smooth", "sample"] = Field(
        "smooth",
        description="Whether Guha Niyogi and Zhong's estimator takes its eigenfunctions from the smoothed or "
        "the sample covariance.",
    )
    bandwidth: Literal["gcv"] | PositiveFloat = Field(
        "gcv", description="The width of the smoother under fpca: smooth, in units of s. gcv chooses it from the data."
    )
    components: Literal["auto"] | PositiveInt = Field(
        "auto", description="The number of eigenfunctions in the calibrated estimate, in p_shape and in the focal test."
    )
    permutations: int = Field(
        _DEFAULTS.permutations,
        ge=1,
        le=MOST_PERMUTATIONS,
        description="The number of random draws. The smallest possible p is 1 / (permutations + 1).",
    )
    seed: NonNegativeInt = Field(_DEFAULTS.seed, description="The seed of the random draws.")
    variance: Literal["modelled", "equal"] = Field(
        "modelled",
        description="modelled lets the tests allow for groups or ages that differ in spread. "
        "equal assumes one spread for everyone.",
    )
    tfce: Tfce | None = Field(
        None,
        description="Adds a TFCE map. Write skeleton for a TBSS skeleton or tract profiles, and volume for full maps.",
    )
    like: Text | None = Field(
        None, description="The name of another model, whose keys this one inherits. Its own keys override those."
    )
    exclude: Exclusions = Field([], description="Subjects, or single visits, to leave out of this model.")
    asymmetry: Asymmetry | None = Field(
        None,
        description="Analyses each pair of left and right ROIs. difference is L − R, and index is 2(L − R) / (L + R).",
    )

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
        min_length=1, description="The rows that match are the controls, as in {group: control}."
    )
    adjust: Terms | None = Field(
        None, description="The covariates that shift a healthy person's values, such as age + sex."
    )


class Config(Section):
    """A roiqif study. Relative paths start at the study directory."""

    subjects: str | list[Text | dict[str, Text | None]] = Field(
        description="The path of a table of IDs and covariates, or a list of the subjects."
    )
    id_column: str | None = Field(None, description="The column of IDs, if it has none of the usual names.")
    visits: str | None = Field(None, description="A table with one row for each scan. Its path may hold {subject}.")
    visit_column: str | None = Field(None, description="The column that tells a subject's scans apart.")
    family_column: str | None = Field(None, description="The column in which relatives have the same value.")
    tables: Tables = Field(
        [], description="Further tables of covariates. They are joined by ID, and by visit if they have one."
    )
    by_visit: ByVisit = Field(
        {}, description="Makes one covariate out of a column for each visit, as in {age: {1: age, 2: age_ses02}}."
    )
    per_subject: Texts = Field(
        [], description="Columns that are filled in only one of a subject's rows, but hold for all of them."
    )
    date_order: DateOrder | None = Field(
        None, description="The order of day, month and year, for dates that could be read in several ways."
    )
    exclude: Exclusions = Field([], description="Subjects, or single visits, to leave out of the whole study.")
    include: dict[str, Texts] = Field(
        {}, description="Keeps only the rows that match, in the whole study, as in {dwi: 1}."
    )
    missing: Missing | None = Field(
        None, description="The codes that stand for a missing value, as in [-9999], or by column, as in {iq: [999]}."
    )
    case_sensitive: Texts = Field(
        [], description="Columns whose spellings, such as AA and Aa, are kept apart exactly as typed."
    )
    encoding: Annotated[str, AfterValidator(_codec)] | None = Field(
        None, description="The encoding of text files that are not Unicode, such as cp1251."
    )
    images: Stack | str | None = Field(
        None,
        description="The path of each scan's map, with {subject}. For one 4-D file, write {stack: FILE, order: FILE}.",
    )
    atlas: AtlasConfig | None = Field(None, description="Says which voxels of the images belong to each ROI.")
    profiles: str | None = Field(None, description="The path of the tract profiles, in place of images and atlas.")
    profile_columns: ProfileColumns | None = Field(
        None, description="The headings in the table of profiles, if they are not the usual ones."
    )
    tracts: Annotated[Texts, Field(min_length=1)] | None = Field(
        None, description="The names of the tracts to analyse. By default, all."
    )
    nodes: Nodes | None = Field(
        None, description="The first and last node to analyse in every profile, as in [10, 89]."
    )
    measure: str = Field(
        "FA",
        min_length=1,
        description="The name of what is measured. It labels the results, and picks the column of the profiles.",
    )
    measures: Measures | None = Field(
        None, description="Several measures, such as [FA, MD], in place of measure. Paths may then hold {measure}."
    )
    scale: Scale = Field(1.0, description="The stored values are divided by this number.")
    zeros: Zeros = Field(
        "missing", description="By default, a value of 0 counts as missing. Write data if 0 is a real value."
    )
    min_coverage: Share = Field(
        0.8,
        description="A scan is left out of an ROI if it has values in a smaller share of it. "
        "With lesions, the default is 0.5.",
    )
    max_missing: MaxMissing = Field(
        MAX_MISSING,
        description="A point is dropped if a larger share of the scans lack it. "
        "At most 0.5, which is the default with lesions.",
    )
    lesions: str | None = Field(
        None, description="The path of each scan's lesion mask, with {subject}. Its voxels are left out of that scan."
    )
    synthetic: bool = Field(False, description="Marks every result as coming from synthetic data.")
    reference: dict[str, Text] = Field(
        {}, description="The level that the others are compared with, in all models, as in {group: control}."
    )
    test: Test = Field(
        "even",
        description="broad suits effects that cover much of an ROI. focal suits a small lesion. "
        "The older name of focal is even.",
    )
    correction: Correction = Field(
        "maximum",
        description="How p is corrected for the number of ROIs. "
        "closed suits effects in many ROIs, and maximum in one or two.",
    )
    display: dict[str, DisplayConfig] = Field(
        {}, description="Your own words for columns, levels, measures and units, on the pages and in the figures."
    )
    models: dict[str, ModelConfig] = Field(
        {}, description="The models, each under a name of your choice. The name becomes its folder in results/."
    )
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
