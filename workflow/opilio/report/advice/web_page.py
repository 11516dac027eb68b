"""The document as one page of HTML that needs no network and has no script."""

from opilio.base.language import say
from opilio.report.advice.document import Document, plain, spans
from opilio.report.page import fill_template


def to_html(document: Document) -> str:
    return fill_template(
        "advice/advice.html.j2", {"spans": spans, "plain": plain}, document=document, word_file=say("Word file")
    )
