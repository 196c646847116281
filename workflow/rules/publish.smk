# These rules own results/. With `update` Snakemake leaves the old files in place, so that one which the user has
# edited can be set aside. Maps and ROI pages travel with the tables and index.html; results/manifest.json lists them.


rule due:
    """Runs, and so sets off a publishing job, if results/ differs from that job's receipt or from the plan."""
    input:
        STUDY.reminder,
    output:
        touch(ROIQIF_DUE),
    localrule: True
    message:
        "results/ is out of date"


rule publish_tables:
    """Copies the QC, the provenance and every model's tables to results/ at once, with any other wanted target."""
    input:
        STUDY.publishes("tables", along_with=["all", "figures", "placebo"]),
    output:
        update(report("results/provenance.json", category="Study")),
        [update(report(f"results/{name}", category=f"Model {Path(name).parts[0]}")) for name in STUDY.tables("tables")],
        RECEIPTS["tables"],
    log:
        "logs/publish/tables.log",
    localrule: True
    resources:
        **STUDY.needs,
    message:
        "Copying to results/"
    shell:
        STUDY.publish("tables")


rule publish_qc:
    """Copies the QC tables to results/. If the models' tables are wanted too, publish_tables does so first."""
    input:
        STUDY.publishes("qc", after=["tables"]),
    output:
        [update(report(f"results/{name}", category="Quality control")) for name in STUDY.tables("qc")],
        RECEIPTS["qc"],
    log:
        "logs/publish/qc.log",
    localrule: True
    resources:
        **STUDY.needs,
    message:
        "Bringing results/qc/ up to date"
    shell:
        STUDY.publish("qc")


rule publish_report:
    input:
        STUDY.publishes("all", after=["tables", "qc"]),
    output:
        update(report(ALL_RESULTS, category="Study")),
        [update(report(f"results/{name}", category=f"Model {Path(name).parts[0]}")) for name in STUDY.tables("all")],
        RECEIPTS["all"],
    log:
        "logs/publish/report.log",
    localrule: True
    resources:
        **STUDY.needs,
    message:
        "Bringing the pages in results/ up to date"
    shell:
        STUDY.publish("all")


rule publish_figures:
    input:
        STUDY.publishes("figures", after=["tables", "qc"]),
    output:
        RECEIPTS["figures"],
    log:
        "logs/publish/figures.log",
    localrule: True
    resources:
        **STUDY.needs,
    message:
        "Bringing the figures in results/ up to date"
    shell:
        STUDY.publish("figures")


rule publish_placebo:
    input:
        STUDY.publishes("placebo", after=["tables", "qc"]),
    output:
        [update(f"results/{name}") for name in STUDY.tables("placebo")],
        RECEIPTS["placebo"],
    log:
        "logs/publish/placebo.log",
    localrule: True
    resources:
        **STUDY.needs,
    message:
        "Bringing the placebo's tables in results/ up to date"
    shell:
        STUDY.publish("placebo")


if STUDY.is_broken:

    rule refuse:
        """A study with errors has no list of tables. Asking for one must still give the errors, and not an old file."""
        input:
            STUDY.wants("tables"),
        output:
            "results/{table}",
        wildcard_constraints:
            table=STUDY.table_names,


# Names that a Snakefile or a command written for release 0.2.0 may use.
rule publish_provenance:
    input:
        rules.tables.input,


rule publish_model:
    input:
        rules.tables.input,


rule publish_model_with_braces:
    input:
        rules.tables.input,
