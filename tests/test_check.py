"""`roiqif check`."""

from roiqif.cli import main


def test_check_reads_the_values_and_writes_nothing(study, capsys):
    before = sorted(study.root.rglob("*"))
    assert main(["check", str(study.root)]) == 0
    assert "terms Intercept, group[T.patient], lapses:s, age" in capsys.readouterr().out
    study.configure(scale=1000)
    assert main(["check", str(study.root), "--headers-only"]) == 0
    assert main(["check", str(study.root)]) == 1
    assert sorted(study.root.rglob("*")) == before


def test_check_counts_scans_and_explains_a_blended_slope(visits, capsys):
    visits.configure(models={"a": {"formula": "years"}, "b": {"formula": "years + between(years) + group"}})
    visits.set_cell(0, "group", "")
    assert main(["check", str(visits.root)]) == 0
    output, controls = capsys.readouterr().out, visits.visits.merge(visits.table).query("group == 'control'")
    assert f"control ({len(controls)} scans of {controls.participant_id.nunique()} subjects)" in output
    assert "36 scans of 18 subjects" in output
    assert output.count("write within(years) + between(years)") == 1


def test_check_mentions_the_broad_test_until_one_is_chosen(tracts, capsys):
    assert main(["check", str(tracts.root)]) == 0
    assert capsys.readouterr().out.count("`test: broad`") == 1
    tracts.configure(test="Even")
    assert main(["check", str(tracts.root)]) == 0
    printed = capsys.readouterr().out
    assert "broad" not in printed
    assert "Test: focal." in printed
    tracts.configure(test="broad")
    assert tracts.read().models[0].spec.options.test == "broad"
