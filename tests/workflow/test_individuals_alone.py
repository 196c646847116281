"""The key `individuals`, in a study of profiles that has no model."""

from studies import Patients


def test_tables_and_pages_are_published(tmp_path):
    study = Patients(tmp_path)
    nodes = study.profiles().query("nodeID < 20")
    nodes.loc[(nodes.subjectID == "024") & (nodes.tractID == "Tract 2"), "fa"] -= 0.25
    study.write("nodes.csv", nodes.drop(nodes.index[-5]).to_csv(index=False))
    output = study.snakemake()
    assert "FA against 21 controls" in output
    assert "nothing is tested" not in output
    assert len(study.result("individuals/scans.tsv")) == 24
    assert "Tract 2 (lower)" in study.files()["individuals/people/024.html"].decode()
