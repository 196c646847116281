"""What Word's and Excel's files share: both are zipped XML."""

import io
import re
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

_NOT_IN_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_DATES = re.compile(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>")


def storable(text: str) -> str:
    """The text with a blank in place of each character that XML cannot hold."""
    return _NOT_IN_XML.sub(" ", text)


def save_undated(content: io.BytesIO, path: Path) -> None:
    """Saves a Word or Excel file without its dates, so that the same results give the same bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with ZipFile(content) as dated, ZipFile(path, "w") as undated:
        for name in dated.namelist():
            member = dated.read(name)
            undated.writestr(
                ZipInfo(name), _DATES.sub(b"", member) if name == "docProps/core.xml" else member, ZIP_DEFLATED
            )
