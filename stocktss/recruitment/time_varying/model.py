"""A time-varying model as the user states it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from stocktss.errors import InputError, check_choice, check_number
from stocktss.recruitment.data.pairs import require_pairs
from stocktss.recruitment.likelihood.model import CurveModel, new_model

Vary = Mapping[str, str] | Sequence[str] | str  # which of a and b walk, and perhaps the kind of each walk

WALK_CURVES = ("ricker", "beverton_holt")
KINDS = ("multiplicative", "additive")


@dataclass(frozen=True, eq=False)
class WalkModel:
    """Its parameters are a and b at the start, any effects, sigma, and the step SDs sigma_a and sigma_b."""

    static: CurveModel  # the same model with no steps
    vary: dict[str, str]
    steps: dict[str, float]  # fixed step SDs, by the name of what varies
    ratios: dict[str, float]  # fixed signal-to-noise ratios, likewise

    @property
    def n_params(self) -> int:
        return self.static.n_params + self.n_serial_params

    @property
    def n_serial_params(self) -> int:
        return len(self.vary) - len(self.steps) - len(self.ratios)

    @property
    def is_linear(self) -> bool:
        linear_b = self.vary.get("b") is None or (self.static.name, self.vary["b"]) == ("ricker", "additive")
        return linear_b and self.vary.get("a") != "additive"

    @property
    def process(self) -> str:
        """Such as ``walk a b``. A kind other than the usual one is named."""
        usual = usual_kinds(self.static.name)
        walks = [name if kind == usual[name] else f"{name}({kind})" for name, kind in self.vary.items()]
        return " ".join(["walk", *walks])

    @property
    def description(self) -> str:
        walks = " and ".join(f"{name} ({kind})" for name, kind in self.vary.items())
        return f"{self.static.title} with time-varying {walks}"


def usual_kinds(curve: str) -> dict[str, str]:
    """Each parameter's kind of walk unless told: the linear one where there is one."""
    return {"a": "multiplicative", "b": "additive" if curve == "ricker" else "multiplicative"}


def new_walk_model(
    pairs: pd.DataFrame,
    curve: str,
    vary: Vary,
    fixed: Mapping[str, float] | None = None,
    signal_to_noise: Mapping[str, float] | float | None = None,
) -> WalkModel:
    kinds = _check_vary(check_choice("The curve of a time-varying fit", curve, WALK_CURVES), vary)
    if fixed is not None and not isinstance(fixed, Mapping):
        raise InputError(f"fixed must be a dict such as {{'sigma': 0.4}}; got {fixed!r}.")
    known = ["a", "b", *pairs.columns.tolist()[2:], "sigma", *(f"sigma_{name}" for name in kinds)]
    if len(set(known)) < len(known):
        raise InputError(f"Two parameters have one name among {', '.join(known)}: rename the covariate.")
    held = {check_choice("A name in fixed", name, known): value for name, value in (fixed or {}).items()}
    steps = {n: check_number(f"sigma_{n}", held.pop(f"sigma_{n}"), 0) for n in kinds if f"sigma_{n}" in held}
    if not isinstance(signal_to_noise, Mapping):
        signal_to_noise = {} if signal_to_noise is None else dict.fromkeys(kinds, signal_to_noise)
    ratios = {
        check_choice("A name in signal_to_noise", name, kinds): check_number("signal_to_noise", ratio, 0, 1e4)
        for name, ratio in signal_to_noise.items()
    }
    if both := sorted(set(steps) & set(ratios)):
        raise InputError(f"Fix sigma_{both[0]} or its signal_to_noise, not both.")
    if kinds.get("b") == "multiplicative" and held.get("b") == 0:
        raise InputError(
            "A multiplicative walk cannot leave b = 0: start it above zero, or make it additive."
        )
    model = WalkModel(new_model(pairs, curve, fixed=held or None), kinds, steps, ratios)
    require_pairs(pairs, model.n_params, model.description)
    return model


def _check_vary(curve: str, vary: Vary) -> dict[str, str]:
    if not isinstance(vary, Mapping | str | list | tuple) or not vary:
        example = "{'a': 'multiplicative', 'b': 'additive'}"
        raise InputError(f"vary must name a, b or both, as in 'a' or {example}; got {vary!r}.")
    given = [vary] if isinstance(vary, str) else vary
    names = [check_choice("A name in vary", name, "ab") for name in given]
    kinds = vary if isinstance(vary, Mapping) else usual_kinds(curve)
    return {name: check_choice(f"The walk of {name}", kinds[name], KINDS) for name in sorted(names)}
