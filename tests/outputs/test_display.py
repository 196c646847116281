"""The key `display`."""

import pytest
from referee import model_of, people, scans

from roiqif.check import checked, surveyed
from roiqif.outputs.display import Display, Words, capital

PEOPLE = people(24)
WORDS = Display(
    {
        "age": Words("Age", "years"),
        "group": Words("Diagnosis", levels={"control": "controls", "patient": "people with ALS"}),
        "bmi": Words("BMI", "kg/m²"),
    }
)


@pytest.mark.parametrize(
    ("formula", "term", "default", "given"),
    [
        ("group", "group", "group", "diagnosis"),
        ("group", "group[T.patient]", "patient − control", "people with ALS − controls"),
        ("group * bmi", "group[T.patient]:bmi", "(patient − control) × bmi", "(people with ALS − controls) × BMI"),
        ("Group * BMI", "Group:BMI", "Group × BMI", "diagnosis × BMI"),
        ("sex", "sex[T.M]", "sex M − sex F", "sex M − sex F"),
        ("bmi:s", "bmi:s", "bmi × s", "BMI × s"),
        ("bmi + I(bmi**2)", "I(bmi ** 2)", "bmi²", "BMI²"),
        ("log(bmi)", "log(bmi)", "log(bmi)", "log(BMI)"),
        ("scale(bmi)", "scale(bmi)", "scale(bmi)", "scale(BMI)"),
        ("1", "Intercept", "mean", "mean"),
    ],
)
def test_a_term_has_a_readable_name(formula, term, default, given):
    design = model_of(PEOPLE, formula).design
    assert (Display().terms(design)[term], WORDS.terms(design)[term]) == (default, given)


def test_a_pairwise_contrast_takes_its_levels_words():
    design = model_of(PEOPLE, "stage", contrasts="pairwise").design
    assert Display({"stage": Words(levels={"CN": "controls"})}).terms(design)["MCI - CN"] == "MCI − controls"


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ("age", "per year of age"),
        ("center(bmi)", "per kg/m² of BMI"),
        ("scale(age)", "per SD of age"),
        ("log(age)", "per unit of log(age)"),
        ("I(age / 10)", "per unit of (age / 10)"),
        ("within(years)", "per year within subjects"),
        ("between(bmi)", "per kg/m² of a subject's mean BMI"),
        ("lesion_volume()", "per ml of lesion volume"),
    ],
)
def test_only_a_factor_that_keeps_its_columns_unit_is_per_that_unit(factor, words):
    assert WORDS.per(factor) == words


def test_names_keep_their_own_case():
    display = Display({"a": Words("Stroop score"), "b": Words("fMRI signal")})
    assert [display.column("a"), capital(display.column("b")), capital("area")] == [
        "Stroop score",
        "fMRI signal",
        "Area",
    ]
    assert Display().group("isControl", "TRUE") == "isControl TRUE"
    assert Display().terms(model_of(scans(8), "within(years)").design)["within(years)"] == "years within subjects"


@pytest.mark.parametrize(
    ("display", "message"),
    [
        ({"agee": {"name": "Age"}}, "Did you mean 'age'"),
        ({"age": {"nmae": "Age"}}, "Did you mean 'name'"),
        ({"group": {"levels": {"patinet": "x"}}}, "Did you mean 'patient'"),
        ({"group": {"levels": {"patient": "control"}}}, "would both be called 'control'"),
        ({"FA": {"levels": {"a": "b"}}}, "has no levels"),
    ],
)
def test_a_name_that_matches_nothing_is_an_error(study, display, message):
    study.configure(display=display)
    assert message in study.error()


def test_names_and_levels_match_as_they_do_in_a_formula(study):
    study.configure(display={"GROUP": {"levels": {"Patient": "patients"}}, "fa": {"name": "anisotropy"}})
    display = surveyed(study.root).info.display
    assert (display.group("group", "patient"), display.measure("FA")) == ("patients", "anisotropy")


def test_new_words_refit_nothing(tracts):
    tracts.set_model(formula="lapses", adjust="global_mean()")
    jobs = []
    for display in ({}, {"lapses": {"name": "lapses of attention"}}):
        tracts.configure(display=display)
        with checked(tracts.root, headers_only=True) as found:
            jobs.append({rule: [job.name for job in found.plan.of_rule(rule)] for rule in ("fit", "collate")})
    assert jobs[0]["fit"] == jobs[1]["fit"] != []
    assert jobs[0]["collate"] != jobs[1]["collate"]


def test_a_note_about_terms_takes_their_names():
    design = model_of(PEOPLE, "group * bmi").design
    (caution,) = design.hypotheses()[0].meaning.cautions
    note = WORDS.terms(design).in_note(caution)
    assert note.startswith("The term diagnosis is from the model without diagnosis × BMI,")
