"""Defaults and numbers that a release had wrong, and that later code corrects on purpose.

A failing test prints the key to enter here, with the reason. No entry can excuse a lost name, argument,
member, column, figure or flag.
"""

_MESH = (
    "Vertices on the hauls followed the order of the rows, and biased the index low. They are now a lattice."
)
_FIRST_ORDER = "First-order intervals covered 81% for patchy fish. The default error is now from draws."

CORRECTED: dict[str, dict[str, str]] = {
    "v0.1.0": {
        "Ranking.bootstrap: aicb": "Refits with a variance at zero carried the penalty, and AICb seldom picked the "
        "truth. Variances now have floors; classical=True gives the old numbers.",
        "Ranking.preferred": "A simpler model whose growth rates the best contradicts is passed over. One gave a "
        "clear decline to a stock that rose.",
        "Ranking.calibrate, structure_power": "Independent errors were simulated where the data show that they "
        "persist, which overstated a lead and the power. persistence=0 gives the old numbers.",
        "search_structures": "Past max_groupings, a model that splits by stock is searched exactly, not locally.",
        "ices_reference_points(blim)": "The default follows the stock's type, in evaluate_harvest too. The "
        "breakpoint was over twice ICES's Blim for a quarter of real stocks; blim='breakpoint' still gives it.",
        "ices_reference_points(recruitment)": "With no blim or bpa, the curves are the blend. Free curves alone "
        "took runs of good years for an effect of SSB. With either given, the curves are as they were.",
        "ices_reference_points(btrigger)": "'ssb_p05' ignored ICES's conditions, and could exceed any SSB seen.",
        "IcesPoints.flim": "Flim comes from a hockey stick that breaks at Blim, not from the curves of Fmsy.",
        "IcesPoints.fmsy_lower": "Below a capped Fmsy, the range keeps 95% of the landings at that Fmsy.",
        "SurveyFit.index(bias_correct)": _FIRST_ORDER,
        "survey: figure index(bias_correct)": _FIRST_ORDER,
        "structure --zeros": "It is still an error, except that a year in which hauls caught nothing is a gap.",
        "structure --R": "Indices from hauls now bring their errors, as known+unequal, unless --R is given.",
        "fit_survey: effort": "A catch beside its area swept was taken as a density. It is now divided by it.",
        "make_grid: footprint": "Ground fished in under 40% of the years was summed, and is now left out.",
        "survey: loglik": _MESH,
        **{f"survey index: {name}": _MESH for name in ["estimate", "lower", "upper", "log_se"]},
        **{
            f"survey parameters: {name}": _MESH
            for name in ["range", "sigma_spatial", "sigma_spatiotemporal", "phi", "power"]
            + [f"year[{year}]" for year in range(2001, 2007)]
        },
    },
    "v0.2.0": {
        "probabilities: H9": "The sampler could miss a peak. Its successor has other random numbers, so a log "
        "evidence moves by its Monte Carlo error.",
    },
}
