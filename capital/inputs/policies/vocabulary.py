"""The words of member files, in English, Dutch, German, French, Italian and Spanish.

Case, spacing and accents do not matter.
"""

from collections.abc import Mapping
from itertools import product


def _meanings(names: Mapping[str, str]) -> dict[str, str]:
    return {name: key for key, listed in names.items() for name in listed.split(", ") if name}


_SEX = "sex, gender, geslacht, geschlecht, sexe, sesso, sexo"
_AGE = "age, leeftijd, alter, età, edad"
_BIRTH = (
    "date of birth, dob, birth date, birthday, geboortedatum, geb datum, geburtsdatum, geburtstag, "
    "date de naissance, date naissance, data di nascita, data nascita, fecha de nacimiento, "
    "fecha nacimiento"
)
# These do not say whether they are yearly, and in some countries usually are not.
UNDATED_PENSION = "pension, pensioen, uitkering, rente, pensione, rendita, renta"
_PLAIN = "amount, annuity, benefit, pension amount, bedrag, betrag, montant, importo, importe, "
_PLAIN += UNDATED_PENSION
_YEARLY = (
    "annual, yearly, per year, per annum, pa, (annual), (yearly), (per year), (pa), jaar, per "
    "jaar, jaarlijks, jahres, jährlich, pro jahr, annuel, annuelle, annuo, annua, annuale, anual"
)
_PARTNER = (
    "partner, spouse, spouses, dependant, ehegatte, ehegatten, conjoint, du conjoint, coniuge, "
    "del coniuge, cónyuge, del cónyuge"
)


def _either_order(first: str, second: str) -> str:
    pairs = product(first.split(", "), second.split(", "))
    return ", ".join(f"{one} {other}, {other} {one}" for one, other in pairs)


# They count only where no column has the key's own name.
FALLBACKS = _meanings(
    {
        "sex": "género, genere",
        "age": "current age, attained age, member age",
        "date_of_birth": _BIRTH,
        "amount": f"{_PLAIN}, {_either_order(_PLAIN, _YEARLY)}, verzekerd bedrag, verzekerd "
        "kapitaal, versicherungssumme, capital assuré, capitale assicurato, capital asegurado",
        "count": "number of lives, aantal, anzahl, effectif",
        "fund": "fonds, fondo",
        "premium": "annual premium, jaarpremie, jahresprämie, prime annuelle, premio annuo, "
        "prima anual",
        "start_age": "retirement age, normal retirement age, pension age, normal pension age, nra, "
        "pensioenleeftijd, ingangsleeftijd, rentenalter, renteneintrittsalter, rentenbeginnalter, "
        "pensionsalter, âge de retraite, âge de départ, età pensionabile, età di pensionamento, "
        "edad de jubilación",
        "indexation": "indexatie, dynamik, revalorisation, rivalutazione, revalorización",
        "frequency": "payment frequency, frequentie, zahlweise, périodicité, fréquence, frequenza, "
        "periodicidad",
        "partner_sex": _either_order(_PARTNER, _SEX),
        "partner_age": _either_order(_PARTNER, _AGE),
        "partner_date_of_birth": _either_order(_PARTNER, _BIRTH),
        "partner_amount": f"{_either_order(_PARTNER, _PLAIN)}, nabestaandenpensioen, witwenrente, "
        "hinterbliebenenrente, rente de réversion, pensione di reversibilità, pensión de viudedad",
        "id": "member id, member number, member no, member ref, policy id, policy number, policy "
        "no, deelnemernummer, deelnemersnummer, polisnummer, mitgliedsnummer, versicherungsnummer, "
        "personalnummer, matricule, numéro de police, identifiant, matricola, numero polizza, "
        "número de póliza",
        "status": "member status, policy status, deelnemersstatus, statut, stato, estado, "
        "situación",
        "date_of_death": "dod, death date, overlijdensdatum, datum overlijden, sterbedatum, "
        "todesdatum, date de décès, data di decesso, data decesso, data di morte, fecha de "
        "fallecimiento, fecha de defunción",
        "currency": "ccy, valuta, munt, währung, devise, moneda, divisa",
    }
)

# Those of a book's history.
RECORD_FALLBACKS = {
    name: key
    for name, key in FALLBACKS.items()
    if key in ("sex", "date_of_birth", "amount", "id", "status", "date_of_death", "currency")
} | _meanings(
    {
        "amount": "sum insured, sum assured",
        "entry_date": "date of entry, start date, commencement date, date joined, ingangsdatum, "
        "datum in, eintrittsdatum, rentenbeginn, date d'entrée, date d'effet, data di ingresso, "
        "data di decorrenza, fecha de alta",
        "exit_date": "date of exit, end date, cessation date, date left, einddatum, datum uit, "
        "austrittsdatum, abgangsdatum, date de sortie, data di uscita, fecha de baja",
        "entry_age": "age at entry, eintrittsalter",
        "exit_age": "age at exit, austrittsalter",
    }
)

INFLATION_WORDS = ("inflation", "inflatie", "inflazione", "inflacion", "cpi", "rpi", "hicp")
IN_PAYMENT, DEFERRED, IN_FORCE, DEAD, ENDED = STATUSES = (
    "in-payment",
    "deferred",
    "in-force",
    "dead",
    "ended",
)
STATUS_WORDS = _meanings(
    {
        IN_PAYMENT: "in payment, pensioner, retired, retiree, annuitant, beneficiary, widow, "
        "widower, dependant, gepensioneerd, gepensioneerde, ingegaan, nabestaande, rentner, "
        "rentnerin, witwe, witwer, retraité, retraitée, rentier, en service, pensionato, "
        "pensionata, in pagamento, jubilado, jubilada, pensionista",
        DEFERRED: "deferred, deferred pensioner, preserved, terminated vested, slaper, gewezen "
        "deelnemer, uitgesteld, anwärter, anwärterin, aufgeschoben, unverfallbar, différé, "
        "différée, differito, differita, diferido, diferida, en suspenso",
        IN_FORCE: "in force, alive, living, active, paid up, actief, in leven, levend, premievrij, "
        "aktiv, lebend, beitragsfrei, actif, en cours, vivant, vivante, attivo, attiva, in vigore, "
        "in vita, activo, activa, en vigor, vivo, viva",
        DEAD: "deceased, dead, died, death, overleden, verstorben, gestorben, tot, décédé, "
        "décédée, décès, deceduto, deceduta, morto, morta, fallecido, fallecida",
        ENDED: "ended, lapsed, surrendered, cancelled, expired, matured, ceased, commuted, "
        "transferred out, no liability, afgekocht, vervallen, beëindigd, storniert, abgefunden, "
        "abgelaufen, racheté, résilié, riscattato, rescatado",
    }
)
# In a member file these may still have a pension. In a history they are no longer observed.
LEFT = _meanings({ENDED: "left, leaver, withdrawn, transferred, exited, censored"})
FREQUENCIES = _meanings(
    {
        "1": "yearly, annual, annually, jaarlijks, jährlich, annuel, annuelle, annuale, anual",
        "2": "half yearly, halfjaarlijks, halbjährlich, semestriel, semestrielle, semestrale, "
        "semestral",
        "4": "quarterly, per kwartaal, vierteljährlich, trimestriel, trimestrielle, trimestrale, "
        "trimestral",
        "12": "monthly, maandelijks, monatlich, mensuel, mensuelle, mensile, mensual",
    }
)
