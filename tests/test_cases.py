"""Kinds of input that were misread in real studies. `support/cases.py` writes a study for each."""

import cases
import pytest
from numpy.testing import assert_allclose
from studies import read_study

from roiqif._problems import InputError


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return read_study(cases.write("tidy", tmp_path_factory.mktemp("cases")))


SAME = ["comment_above_header", "unscanned_people", "session_named_by_date", "origin_in_a_corner", "zero_data_offset"]
SAME += ["tbss_ids", "microns"]
NAMES = {
    "other_code_page": ["Τόξο R", "Τόξο L", "Δέσμη R", "Δέσμη L"],
    "one_odd_colour_row": ["Arch_R", "Arch_L", "Fan_R", "Fan_L"],
    "mrtrix_table": ["Right-Arch", "Left-Arch", "Right-Fan", "Left-Fan"],
    "spm_table": ["Right Arch", "Left Arch", "Right Fan", "Left Fan"],
    "workbench_table": ["AR-rh", "AR-lh", "FN-rh", "FN-lh"],
    "sparse_extra_column": ["Arch R", "Arch L", "Fan R", "Fan L"],
}
ERRORS = {
    "missing_code": r"-999 .*missing: \{\w+: \[-999\]\}",
    "excel_error_cell": "row 5: The cell in 'group' is the spreadsheet error #REF!",
    "excel_uncalculated": "Open and save the workbook",
    "table_counts_from_zero": "offset of 1",
    "one_map_a_tenth": "subject 006: .* another scale",
    "unfetched_link": "dangling link.*datalad get",
}
WARNINGS = {
    "dash_as_category": "lack of 'group': subject 002, 007, 012",
    "dot_as_missing": "lack of 'age': subject 008",
    "visits_under_two_ids": "7 people seem to be counted twice",
    "table_of_another_edition": "names the value 5, 6",
    "reversed_profile": "subject 006: The profile of Arch seems to run backwards",
    "mrtrix_table": "the first was used",
}
ZEROS = ["zeros_in_scaled_integers", "near_zero_background"]
PROFILES = ["profiles_per_subject", "tractseg_profiles", "tracula_profiles"]


def test_every_case_is_tested():
    assert set(cases.CASES) == {"tidy", *SAME, *NAMES, *ERRORS, *WARNINGS, *ZEROS, *PROFILES}


@pytest.mark.parametrize("name", [*SAME, *NAMES])
def test_the_same_numbers(plain, tmp_path, name):
    reading = read_study(cases.write(name, tmp_path))
    reading.assert_same(plain, ["s", "axis"])
    assert_allclose(reading.locations[0]["x"] * (10 if name == "microns" else 1), plain.locations[0]["x"], 1e-6)
    assert reading.rois.name.tolist() == NAMES.get(name, plain.rois.name.tolist())
    assert reading.warnings == "" or name in WARNINGS


@pytest.mark.parametrize("name", ERRORS)
def test_errors(tmp_path, name):
    with pytest.raises(InputError, match=ERRORS[name]):
        read_study(cases.write(name, tmp_path))


@pytest.mark.parametrize("name", WARNINGS)
def test_warnings(tmp_path, name):
    (line,) = read_study(cases.write(name, tmp_path)).warnings.splitlines()
    assert WARNINGS[name] in line


@pytest.mark.parametrize("name", ZEROS)
def test_zeros_that_are_not_quite_zero(tmp_path, name):
    means = read_study(cases.write(name, tmp_path)).means.set_index("subject")
    assert means.loc["006", ["coverage", "used"]].to_numpy().tolist() == [[0.5, False]] * 4
    assert (means.drop("006").coverage == 1).all()


@pytest.mark.parametrize("name", PROFILES)
def test_profile_layouts(tmp_path, name):
    reading = read_study(cases.write(name, tmp_path))
    assert_allclose(reading.values[0], [cases.profile(i) for i in range(14)])
    assert reading.warnings == ""
