"""The manual's examples."""

import re

from studies import CHECKOUT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (CHECKOUT / page).read_text(), re.DOTALL)


def quotations(page):
    """A page's block quotes, each as one line."""
    found = re.findall(r"(?m)^> (.*(?:\n> .*)*)", (CHECKOUT / page).read_text())
    return [" ".join(text.replace("\n>", "").split()) for text in found]


def is_quoted_from(quotation, output):
    """Whether the output has these words. The manual writes … where it cuts something out."""
    pattern = ".*".join(re.escape(" ".join(piece.split())) for piece in quotation.split("…"))
    return bool(re.search(pattern, " ".join(output.split())))
