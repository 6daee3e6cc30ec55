"""What speaks against a map stays with its model, so that every later tool says it again."""

from __future__ import annotations

from ..classes.validation import ClassValidation
from ..findings import Note
from ..report.class_report import class_headline
from ..report.headline import Trust, headline
from ..report.verdict import judge_folds
from ..saved_model.predictor import Predictor
from ..translation import tr
from ..validation.cross_validation import Validation
from .workspace import Workspace


def doubts_of(tested: Validation | ClassValidation | None, work: Workspace) -> tuple[str, ...]:
    """The warnings so far that undermine the validation, and its verdict if it failed."""
    notes = [one for one in work.findings if isinstance(one, Note) and one.undermines]
    if tested is None:
        return tuple(note.text for note in notes)
    if isinstance(tested, Validation):
        verdict = headline(tested.assessment)
    else:
        verdict = class_headline(tested.assessment)
    failure = [verdict.text] if verdict.trust is Trust.FAILED else []
    return (*failure, *(note.text for note in (*notes, *judge_folds(tested.split))))


def recalled_doubts(predictor: Predictor) -> list[Note]:
    text = tr('When "{response}" was mapped, its report warned: {doubt}')
    return [
        Note(text.format(response=predictor.response, doubt=doubt), True, True)
        for doubt in predictor.doubts
    ]
