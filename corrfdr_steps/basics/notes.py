"""What was decided about a study, or doubted. The summary's lists are views of these notes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field


@dataclass
class Note:
    """Some sentences for the reader, and all that code may ask about them.

    code
        Names what happened, where anything depends on that. A check's is its key in `CHECKS`.
    caution
        The reader of a report should see it first, and not only find it.
    allowed_for, samples
        Of a check: whether the test or the bound allows for the finding, and whom it flags.
    """

    text: str
    code: str = ""
    caution: bool = False
    allowed_for: bool = False
    samples: list[str] = field(default_factory=list)


@dataclass
class Notes:
    """Notes in the order in which they were made, each text and each code once.

    >>> notes = Notes()
    >>> _ = notes.add("Logged."), notes.add("Logged."), notes.caution("Odd.", "scale")
    >>> notes.texts, "scale" in notes, notes["scale"].caution
    (['Logged.', 'Odd.'], True, True)
    """

    made: list[Note] = field(default_factory=list)

    def __iter__(self) -> Iterator[Note]:
        return iter(self.made)

    def __contains__(self, code: str) -> bool:
        return code in self.codes

    def __getitem__(self, code: str) -> Note:
        return {note.code: note for note in self}[code]

    @property
    def codes(self) -> set[str]:
        """What has happened."""
        return {note.code for note in self}

    @property
    def texts(self) -> list[str]:
        """What the notes say."""
        return [note.text for note in self]

    def extend(self, notes: Iterable[Note]) -> None:
        """Keep further notes. One with a known code takes the place of the earlier."""
        for note in notes:
            if note.code and note.code in self:
                self.made[self.made.index(self[note.code])] = note
            elif note.text not in self.texts:
                self.made.append(note)

    def add(self, text: str, code: str = "", *, caution: bool = False) -> Note:
        """Record a decision."""
        self.extend([note := Note(text, code, caution)])
        return note

    def caution(self, text: str, code: str = "") -> Note:
        """Record a doubt."""
        return self.add(text, code, caution=True)
