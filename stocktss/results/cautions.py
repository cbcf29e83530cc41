"""A caution is a sentence for people, with a code for programs.

Each analysis declares its codes in its own ``codes.py``, from which the manual lists them. A released code keeps
its name and its meaning. The sentence may change.
"""

from collections.abc import Iterable


class Caution(str):
    """A reason to doubt a result: a string, with a stable ``code``.

    Attributes:
        code: What kind of doubt it is, such as ``"not_converged"``. Test this, never the wording.
    """

    code: str

    def __new__(cls, text: str, code: str = "uncoded") -> "Caution":
        caution = super().__new__(cls, text)
        caution.code = code
        return caution

    def about(self, subject: object) -> "Caution":
        """The same caution, as ``subject: text``."""
        return Caution(f"{subject}: {self}", self.code)


class Code:
    """A kind of caution. Call it with a sentence to make one."""

    def __init__(self, name: str, meaning: str) -> None:
        self.name, self.meaning = name, meaning

    def __call__(self, text: str) -> Caution:
        return Caution(text, self.name)

    def among(self, cautions: Iterable[Caution]) -> list[Caution]:
        """The cautions of this kind."""
        return [caution for caution in cautions if caution.code == self.name]


Cautions = tuple[Caution, ...]
