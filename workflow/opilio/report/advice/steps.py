"""Read the biologist's files, and write the advice in every language."""

from pathlib import Path

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import LANGUAGES, speaking
from opilio.engine.config.advice_document import AdviceDocument
from opilio.engine.config.schema import Config
from opilio.files.decoding import decode
from opilio.report.advice.draft import Results
from opilio.report.advice.outline import compose
from opilio.report.advice.own_text import OwnText
from opilio.report.advice.web_page import to_html
from opilio.report.advice.word import to_docx
from opilio.report.advice.word_template import empty_document
from opilio.report.settings import ReadingOwnText, WritingAdvice
from opilio.report.steps import all_checks, table_files

_MOST_WORDS = 4000


def read_own_files(job: Job[ReadingOwnText]) -> None:
    """So that a slip in them stops a run before any model, and not after all."""
    settings, faults = job.settings.advice_document, []
    files = _files(job, settings)
    texts = {name for language in LANGUAGES for name in settings.text_in(language).values()}
    for name, path in files.items():
        try:
            if name in texts:
                _own_text(name, path).check()
            else:
                empty_document(path)
        except InputError as fault:
            faults.append(str(fault))
    if faults:
        raise InputError("\n".join(faults))
    job.output("read").touch()


def write(job: Job[WritingAdvice]) -> None:
    config, stages = Config.model_validate(job.settings.config), job.inputs("stages")
    maps = next((stage / "maps" for stage in stages if stage.name == "biomass"), None)
    outlines = next(iter(job.inputs("outlines")), None)
    results = Results(config, table_files(stages), all_checks(stages), maps, outlines, job.settings.simulated)
    settings, folder = config.advice_document, job.output("folder")
    files = _files(job, settings)
    folder.mkdir(parents=True, exist_ok=True)
    for language in LANGUAGES:
        own = {heading: _own_text(name, files[name]) for heading, name in settings.text_in(language).items()}
        with speaking(language, getattr(config.labels, language)):
            document = compose(results, own)
            (folder / f"advice.{language}.html").write_text(to_html(document), encoding="utf-8")
            template = files.get(settings.template_in(language) or "")
            (folder / f"advice.{language}.docx").write_bytes(to_docx(document, template))
        for text in (text for text in own.values() if text.unknown):
            lacking = ", ".join(sorted(text.unknown))
            job.progress(f"{text.file}: these results have no {lacking}. advice.{language} marks the gap.")
        if document.words > _MOST_WORDS:
            job.progress(f"advice.{language} has {document.words:,} words, and is meant to stay under {_MOST_WORDS:,}.")


def _files(job: Job, settings: AdviceDocument) -> dict[str, Path]:
    return dict(zip(settings.files, job.inputs("own_files"), strict=True))


def _own_text(name: str, path: Path) -> OwnText:
    return OwnText(name, decode(path.read_bytes(), name))
