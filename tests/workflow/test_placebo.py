"""`snakemake placebo`."""

from studies import rules_run


def test_its_rate_stays_on_the_page_until_the_model_changes(tracts):
    tracts.configure(tracts=["Tract 1"])
    tracts.set_model(formula="group")
    output = tracts.snakemake("placebo")
    table = tracts.result("m/placebo.tsv")
    assert list(table) == ["covariate", "shuffles", "family_wise", "ci_low", "ci_high", "note"]
    (row,) = table.itertuples()
    assert (row.covariate, row.shuffles) == ("group", 200)
    assert row.ci_low < 0.05 < row.ci_high
    rate = f"{row.family_wise:.1%} of 200 shuffled copies of these data (95% CI {row.ci_low:.1%} to {row.ci_high:.1%})"
    page = tracts.files()["index.html"].decode()
    assert rate in output
    assert rate in page
    assert "Shuffling hides a spread" in page
    assert "Nothing to be done" in tracts.snakemake()

    tracts.set_model(formula="age")
    assert "shuffle" not in rules_run(tracts.snakemake("tables"))
    assert "m/placebo.tsv" not in tracts.files()
