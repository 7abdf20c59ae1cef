"""What agencies call things, in the main European languages.

Each pattern is for text that `fold_text` has stripped of case and accents.
"""

from mrxr.schema.vocabulary import any_of

TOTAL = any_of(
    "(grand|sub)?_totals? total[et] totaal totali insgesamt gesamt zusammen summe ensemble "
    "ogolem razem celkem spolu osszesen yhteensa i_alt samtliga ukupno skupaj kokku "
    "всего итого общо συνολο"
)
ALL = any_of("all alle alla tous toutes todos todas tutti tutte sum")

#: Rows and columns that describe the counts, and are not among them.
SUMMARY = any_of(
    r"median[aeo]? mean average ratio percent(age)? share % durchschnitt\w* anteil \w*quotient "
    "moyen(ne)? medi[ao] gemiddelde?"
)

_AND = any_of(r"and or & und oder u\. et ou y o e en of och og eller i a и")
_FEMALE = any_of(
    "f females? wom[ae]n girls? w k femmes? feminin[eo]? mujer(es)? femenino weiblich frau(en)? "
    "femmine donne mulheres vrouwen kvinnor kvinner kvinder naiset kobiety zeny nok? femei женщины "
    "жени γυναικες"
)
_MALE = any_of(
    "m males? m[ae]n boys? hommes? masculin[eo]? hombres? varon(es)? mannlich mann(er)? maschi "
    "uomini homens mannen menn mand miehet mezczyzni muzi ferfi(ak)? barbati мужчины мъже ανδρες"
)
_BOTH = any_of(
    "b t both(_(sexes|genders))?(_combined)? all(_(sexes|persons|people|genders))? persons "
    "ambos(_(os_)?sexos)? (les_)?deux_sexes beide_geschlechter hm (bada|begge)_k(on|jonn) "
    r"total\W*(sex(es)?|gender)"
)
_EITHER = rf"(?:{TOTAL} )?(?:{_MALE} {_AND} {_FEMALE}|{_FEMALE} {_AND} {_MALE})"
SEX_WORDS = {"female": _FEMALE, "male": _MALE, "both": f"{_BOTH}|{TOTAL}|{_EITHER}"}

#: In labels of age: what says no more than "years", and what bounds a group.
YEARS = any_of(
    "aged? ages years? yrs? old from of jahre?n? -?jahrige?r? alter von ans? anos? "
    "edad de anni anno eta da jaar ar aar lata? rok let eves vuotta лет года? ετων"
)
TO = any_of("-+ to bis a al tot till? do ate").replace("(?:", r"(?:_|\.\.|")
UNDER = any_of(
    "< lt under below less_than younger_than unter moins menos menor(es)? meno_di jonger_dan "
    "ponizej alle до"
)
AND_UNDER = any_of("(and|or)_(under|less|younger|below) (und|oder)_(junger|weniger) (et|ou)_moins")
_OVER = any_of(
    "plus over older above more up mehr alter daruber mas mais piu oltre ouder meer aldre eldre "
    "derover wiecej vice старше более"
)
AND_OVER = rf"(?:-|{_AND}?_?(?:\+|{_OVER}))"

#: What marks a row as part of the one before.
OF_WHICH = any_of("of_which darunter davon dont di_cui waarvan de_los_cuales dos_quais varav w_tym")

#: In headings: the ends of a move, which count only beside a word for a place.
PLACE = any_of(
    "area region country province state district county place residence municipality canton land "
    "gebiet kreis ort pays provincia pais comune"
)
ENDS = {
    "origin": any_of("origin[e]? origen move-?out left previous former ago herkunft procedencia"),
    "destination": any_of("destination destino destinazione move-?in entered current present ziel"),
}

#: Units, and what turns each into persons or a rate per person.
UNITS = {
    r"(?<!per )\bthousands?\b|\((1[,. ]?|')?000s?( \D*)?\)|'000|\bths\b|"
    r"\b(x|in|en) ?1[,. ]?000\b(?![,. ]0)|"
    r"\b(tausend|tsd|milliers|en miles|miles de|migliaia|milhares|duizend|tys|тыс)\b": 1000,
    r"\b(millions|millionen|mio|millones|milioni)\b": 10**6,
    r"(per|je|pour|por) 1[,. ]?000\b(?![,. ]0)|per thousand|‰": 0.001,
    r"(per|je|pour|por) 10[,. ]?000\b(?![,. ]?0)|per ten thousand": 0.0001,
    r"(per|je|pour|por) 100[,. ]?000\b(?![,. ]?0)|per hundred thousand": 0.00001,
}
