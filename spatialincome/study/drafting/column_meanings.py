"""What a column's heading suggests that it holds, in the languages of the offices that we know.

A heading only ever proposes. Where the values can confirm or refute it, `init` lets them.
"""

import re

from spatialincome.core.names import words_of


class Meaning:
    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(rf"\b({pattern})")

    def __call__(self, heading: str) -> bool:
        return bool(self._pattern.search(words_of(heading)))


is_income = Meaning(
    r"\w*income|inc\b|rentas?\b|rendas?\b|rendiment|ingres|revenu|reddit|\w*einkomm|\w*einkunft|\w*inkom|\w*inntekt"
    r"|\w*indkomst|\w*tulo|dochod|gdp|gdhi|pib\b|bip\b|rfbd|niveau de vie|niv vie|所得"
)
# Whatever is computed from incomes would give the answer away as an indicator.
is_about_income = Meaning(
    r"pover|pobre|pauvr|armut|gini|p80|wage|salar|earning|lohn|tax|impost|impuest|irpe?f|addizionale|imponibil|bonus"
)
_AMOUNT = re.compile(r"(?i)[$€£] ?\d|\d ?(€|euro)")


def names_an_amount(heading: str) -> bool:
    """Tell a bracket of income, such as "Less than $10,000", whose table may say no more."""
    return bool(_AMOUNT.search(heading))


is_a_count_of_payers = Meaning(
    r"freq|numero|number|nombre de|anzahl|aantal|count\b|contribuent|declar|filers|returns|taxpayers|foyers"
    r"|steuerpflichtige"
)
is_an_error_margin = Meaning(
    r"margin of error|moe\b|std err|standard error|marges?\b|se$|cv$|coef\w* of variation|confiden|confian|konfidenz"
    r"|(lower|upper) (limit|bound|ci\b|\d)|(lower|upper)$|[lu]c[il]\b|(limite?|borne) (inf|sup)|(unter|ober)e? ?grenze"
)
is_per_head = Meaning(
    r"pc\b|capita|head|pers(on|ona|onal)?\b|prsnl|habitante?\b|abitante|einwohner|inwoner|eur hab|pps hab"
)
is_a_mean = Meaning(r"mean|median|medi[ao]\b|average|avg|moyen|durchschnitt|gemiddeld")
is_a_median = Meaning("median")
is_a_total = Meaning(r"total|ammontare|sum\b|aggregate|insgesamt")
is_in_thousands = Meaning(r"thousand|tsd|miles\b|milliers|migliaia|1 ?000\b")
is_in_millions = Meaning(r"mill?ion|millones|mio\b|meur")
is_population = Meaning(
    r"pop|pob|habitant|abitanti|inhabitant|resident|einwohner|bevolk|inwoners|befolk|innbygg|folkm|ludno|vakiluku"
    r"|personas$|persons$|total pop|tot p p$|人口"
)
is_a_rate = Meaning(
    r"%|pct|perc|porcent|prozent|rate|tasa|taux|tasso|quote|share|ratio|index|indice|dens|per\b|log\b"
)
is_a_surface = Meaning(r"(area|superficie|surface|flache) (sq|km|ha\b)")
is_any_figure = Meaning(
    r"^(obs(ervation)?( value)?|value|valor|valeur|valore|wert)$"
)  # the file must say of what
is_one_sex = Meaning(
    r"[mf]$|male|female|men$|women|hombres|mujeres|hommes|femmes|maschi|mannlich|weiblich|pobfem|pobmas"
)
is_everyone = Meaning(r"(?<!\w )(total|ambos|both|all\b|todos|todas|insgesamt|ensemble|totaal|ogolem|t$)")
is_a_name = Meaning(
    r"\w*name\d*$|name\b|nombre|nom\b|nome|nazwa|denominazione|literal|municipio|provincia|territorio|label$"
)
# The subjects that tell most about income in every country tried, best first.
TELLING_SUBJECTS = (
    Meaning(
        r"degree|dgre|bachelor|bchelr|gradu|postgrad|universit|superior|higher ed|laure|diplom|hochschul"
    ),
    Meaning(r"unem|unmpl|paro|desemple|chomage|disoccup|arbeitslos|werklo"),
    Meaning(r"emplo|emplyed|ocupa|occupat|beschaftig|manager|cadres"),
)
AXES = (
    {"lon": Meaning(r"^(lon|lng|longitude?)$"), "lat": Meaning(r"^(lat|latitude?)$")},
    {
        "x": Meaning(r"^(x( ?(km|m|coord|utm))?|(utm|coord) ?x|easting)$"),
        "y": Meaning(r"^(y( ?(km|m|coord|utm))?|(utm|coord) ?y|northing)$"),
    },
)
