"""What is known of each named curve, apart from how to compute it."""

import math
from typing import NamedTuple

from stocktss.errors import check_number

Range = tuple[float, float]

PARAMETERS = ("a", "b", "g", "sigma", "rho")  # all that a named curve with AR(1) errors can have

_POSITIVE: Range = (0.0, math.inf)
_EXPONENT: Range = (0.0, 10.0)


class Form(NamedTuple):
    title: str
    formula: str
    shape: str  # "asymptotic" or "domed": an ensemble gives each shape equal prior weight
    b: Range = _POSITIVE
    g: Range | None = None
    b_may_be_zero: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        return ("a", "b") if self.g is None else ("a", "b", "g")


_SMOOTH = "a (S + sqrt(b^2 + g^2/4) - sqrt((S - b)^2 + g^2/4)) / 2"
FORMS = {
    "beverton_holt": Form("Beverton-Holt", "a S / (b + S)", "asymptotic"),
    "ricker": Form("Ricker", "a S exp(-b S)", "domed"),
    "hockey_stick": Form("hockey stick", "a min(S, b)", "asymptotic", b_may_be_zero=False),
    "smooth_hockey_stick": Form(
        "smooth hockey stick", _SMOOTH, "asymptotic", g=_POSITIVE, b_may_be_zero=False
    ),
    "power": Form("power", "a S^b", "asymptotic", b=_EXPONENT),
    "shepherd": Form("Shepherd", "a S / (1 + (S/b)^g)", "domed", g=_EXPONENT, b_may_be_zero=False),
    "saila_lorda": Form("Saila-Lorda", "a S^g exp(-b S)", "domed", g=_EXPONENT),
    "sigmoid_beverton_holt": Form("sigmoid Beverton-Holt", "a S^g / (b^g + S^g)", "asymptotic", g=_EXPONENT),
    "deriso_schnute": Form("Deriso-Schnute", "a S (1 - g b S)^(1/g)", "domed", g=(-10.0, 1.0)),
}


def check_parameter(name: str, parameter: str, value: object) -> float:
    """A value of a, b or g that the named curve allows."""
    form = FORMS[name]
    low, high = form.g if parameter == "g" and form.g else form.b if parameter == "b" else (0.0, math.inf)
    strict = parameter == "a" or (parameter == "b" and not form.b_may_be_zero)
    return check_number(f"{parameter} of {name}", value, low, high, strict=strict)
