"""REDCap's repeating instruments: beside a record's own row, its export has one for each time a form was filled in."""

from collections import Counter
from collections.abc import Container, Sequence

from roiqif._problems import Problems, listing
from roiqif.study.config.yaml_text import as_setting
from roiqif.study.scans.scans import Scan
from roiqif.study.tables import text
from roiqif.study.tables.table import Table

_FORM_COLUMNS = ("redcap_repeat_instrument", "Repeat Instrument")  # in an export of raw data, and in one of labels


def rows_beside_scans(table: Table, scans: Sequence[Scan], unwanted: Container[int], problems: Problems) -> set[int]:
    """The rows of repeating instruments that are not scans. There are none if the wanted rows name one scan each."""
    column = next((name for name in _FORM_COLUMNS if table.has(name)), None)
    if column is None:
        return set()
    forms = table.cells(column)[: len(scans)]
    repeated = {row for row, form in enumerate(forms) if not text.is_missing(form)}
    own = set(range(len(scans))) - repeated
    wanted = [row for row in range(len(scans)) if row not in unwanted]
    if own.isdisjoint(wanted) or repeated.isdisjoint(wanted):
        return set()
    with_visit = {row for row, scan in enumerate(scans) if not text.is_missing(scan.visit)}
    if with_visit and with_visit <= repeated:  # the scans are themselves a repeating form
        return set(range(len(scans))) - with_visit
    counts = Counter(scans[row].key for row in wanted)
    lacks_visit = bool(with_visit) and not with_visit.issuperset(wanted)
    if not lacks_visit and all(counts[scans[row].key] == 1 for row in repeated.intersection(wanted)):
        return set()
    names = sorted({forms[row] for row in repeated})
    cause = f"{len(repeated):,} rows are of REDCap's repeating instruments ({listing(names)}), and were not taken for "
    cause += "subjects or scans."
    remedy = "If a model needs a column of theirs, name it under per_subject. If such rows are the scans, write "
    remedy += f"{as_setting('include', {column: names[:1]})}."
    problems.warn(table.home(column).source, cause, remedy)
    return repeated
