"""Which HL records are of the species wanted, and in which hauls it would have been recorded.

StdSpecRecCode says which standard species were recorded: 0 none, 1 all, 2 the pelagic, 3 the roundfish,
4 some. BycSpecRecCode says which others were: 0 none, 3 gadoids, 4 flatfish, 5 some, and otherwise all.
"""

from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from stocktss.errors import InputError, suggest
from stocktss.io.tables.cells import words
from stocktss.io.tables.messages import option, quoted
from stocktss.names import name_key

# The AphiaID and TSN of cod, haddock, whiting, saithe and Norway pout; and of herring, sprat and mackerel.
_ROUNDFISH = words("126436 164712 126437 164744 126438 164758 126441 164727 126444 164756")
_PELAGIC = words("126417 161722 126425 161789 127023 172414")
_SOME_BYCATCH = ["0", "3", "4", "5"]


class Taxon(NamedTuple):
    code_type: str
    code: str
    aphia: str
    name: str

    @classmethod
    def damaged(cls) -> "Taxon":
        """Stands for a row that cannot be read, and so may be of any species."""
        return cls("damaged", "", "", "")

    def codes(self) -> dict[str, str]:
        """Its code in each system: W for WoRMS, T for TSN and N for NODC."""
        pairs = ((self.code_type.upper(), self.code), ("W", self.aphia))
        return {system: code for system, code in pairs if code}


class Species:
    """The species that the user asked for, by name or code."""

    def __init__(self, given: object) -> None:
        several = [] if given is None else given if isinstance(given, list | tuple) else [given]
        self.wanted = [str(one) for one in several]
        self._included: dict[Taxon, bool] = {}

    def includes(self, taxon: Taxon) -> bool:
        if taxon not in self._included:
            self._included[taxon] = any(_is_species(taxon, one) for one in self.wanted)
        return self._included[taxon]

    @property
    def found(self) -> list[Taxon]:
        return [taxon for taxon, included in self._included.items() if included]

    def is_among(self, codes: Collection[str]) -> bool:
        return all(taxon.aphia in codes or taxon.code in codes for taxon in self.found)

    @property
    def is_standard(self) -> bool:
        return self.is_among(_ROUNDFISH | _PELAGIC)

    def check(self, taxa: list[Taxon], source: str) -> None:
        """Refuse a species that is not there."""
        names = sorted({taxon.name or taxon.aphia or taxon.code for taxon in taxa} - {""})
        if not self.wanted:
            advice = f"Choose one with {option('species')}."
            raise InputError(f"{source}: there are {len(names)} species. {advice}")
        for one in self.wanted:
            if any(_is_species(taxon, one) for taxon in taxa):
                continue
            system = "TSN" if {taxon.code_type for taxon in taxa} == {"T"} else "AphiaID"
            hint = f" The records have no names, only codes ({system})."
            if ids := [taxon.aphia for taxon in taxa if taxon.code == one]:
                hint = f" Use its AphiaID, {ids[0]}."
            elif any(taxon.name for taxon in taxa):
                hint = suggest(one, names)
            raise InputError(f"{source}: there is no species {quoted(one)} for {option('species')}.{hint}")

    def could_be(self, taxon: Taxon) -> bool:
        """Whether a record that was not kept has a code of the species, or none that can be compared."""
        ours = {pair for found in self.found for pair in found.codes().items()}
        codes = taxon.codes()
        unknown = bool(codes) and not set(codes) & {system for system, _ in ours}
        alike = bool(ours & codes.items())
        return not self.includes(taxon) and (taxon == Taxon.damaged() or unknown or alike)

    def recorded(self, hauls: pd.DataFrame, caught: pd.Series) -> tuple[pd.Series, pd.Series]:
        """Where the codes say that the species was recorded, and where only its catches show that.

        Which species are standard differs by survey. So where the codes leave it open, the species counts
        as recorded if it was caught under the same codes, on the same cruise or, for code 1, by that country.
        """
        code, roundfish, pelagic = hauls["recorded"], self.is_among(_ROUNDFISH), self.is_among(_PELAGIC)
        stated = (code == "1") & (roundfish | ~hauls["bycatch"].isin(_SOME_BYCATCH))
        stated |= ((code == "2") & pelagic) | ((code == "3") & roundfish)
        denied = code.isin(["0", "2"] if roundfish else ["0", "3"] if pelagic else [])
        alike = [hauls[name] for name in ("survey", "country", "recorded", "bycatch")]
        alike += [hauls[name].astype(str).where(code != "1", "") for name in ("year", "quarter")]
        return stated, caught.groupby(alike).transform("any") & ~stated & ~denied


def _is_species(taxon: Taxon, species: str) -> bool:
    return name_key(species) in (taxon.aphia or taxon.code, name_key(taxon.name)) and bool(species.strip())
