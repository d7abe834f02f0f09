"""The words that field records use. All are compared after `fold`."""

import re
import unicodedata
from datetime import timedelta
from typing import Any

from copulife.data.unit_table import label

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u200b\u2060\ufeff\u00ad\u200e\u200f]")
_ACCENTS = re.compile("[\u0300-\u036f]")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")


def clean(value: Any) -> str:
    """A cell as it is shown: composed letters, single spaces, nothing invisible."""
    if isinstance(value, timedelta):
        return f"{value / timedelta(hours=1):.15g} h"
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", label(value))).split())


def fold(text: str) -> str:
    """A word without its case, accents, width, spaces and punctuation."""
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", text.casefold()))
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFC", plain))


def _words(text: str) -> frozenset[str]:
    return frozenset(map(fold, text.split()))


def _pairs(first: str, second: str) -> frozenset[str]:
    return frozenset(a + b for a in _words(first) for b in _words(second))


# ---- Cells

MISSING = frozenset(
    {
        *("", "-", "--", "---", "–", "—", ".", "?", "*", "na", "n/a", "n.a.", "n.a", "nan", "nat", "null"),
        *("none", "nil", "<na>", "\\n", "missing", "unknown", "not available", "(blank)", "(null)", "k.a."),
        *("#n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#wert!"),
    }
)


# Of those, the ones that cannot mean "nothing happened".
UNKNOWN = frozenset(word for word in MISSING if word in ("?", "missing", "unknown") or word.endswith(("!", "?")))


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


FAILED = _words(
    """f fail failed fails failure broken dead died death event exact complete uncensored defective faulty
    ausfall ausgefallen defekt défaillant défaillance panne en_panne falla fallo fallado falha falhou guasto
    отказ отказал 失效 故障 고장"""
)
SUSPENDED = _words(
    """s c rc susp suspended suspension suspend cens censor censored right right_censored running survived
    survivor surviving alive working operating operational ok unfailed not_failed no_failure in_service
    still_running intact runout zensiert intakt in_betrieb läuft kein_ausfall suspendu censuré en_service
    suspendido suspensión censurado suspenso suspensão sospeso censurato исправен работает цензурировано
    删失 截尾 正常 未失效 打ち切り 打切り 정상 관측중단"""
)
LEFT = _words("l lc left left_censored")
INTERVAL = _words("i ic interval interval_censored")
YES = _words("true t yes y ja wahr oui vrai sí sim verdadero да 是") | {"1"}
NO = _words("false no n nein falsch non faux não falso нет 否") | {"0"}
TOTALS = _words(
    """total totals grand_total subtotal sum average mean summe gesamt gesamtergebnis totale итого
    合计 合計 합계"""
)

# ---- Headings

# Outside brackets these units more often mean something else: model_year, bearing_d, load_min.
BRACKETED_UNITS = _words("s d y mo min sec hour day week month year cycle")

LIFE = _words(
    """time times life lives lifetime lifetimes life_time lifespan service_life mileage milage odometer odo
    odometer_reading duration distance usage runtime run_time operating_time survival_time futime ttf tte
    state_end_time
    laufleistung laufzeit kilometerstand km_stand lebensdauer zeit kilométrage durée durée_de_vie temps
    kilometraje tiempo vida quilometragem tempo chilometraggio durata przebieg пробег наработка время
    里程 寿命 时间 時間 走行距離 주행거리 수명"""
)
AGE = _words("age")
AT_FAILURE = _words("failure fail failed at_failure to_failure of_failure failed_at claim repair ausfall")
LOWER = _words("lower lower_bound lower_end lower_limit lwr interval_start last_inspected untergrenze")
UPPER = _words("upper upper_bound upper_end upper_limit upr interval_end obergrenze")
ENTRY = _words("entry at_entry truncation left_truncation trunc")
START = _words("start tstart begin install installed installation in_service commissioned inbetriebnahme")
END = _words("end stop tstop exit current latest last last_known last_seen as_of observation_end censoring")

_STARTS = """start in_service service_start install installation installed sale sales sold delivery purchase
    registration commissioning commission entry warranty_start"""
_FAILURES = "failure fail failed claim repair breakdown"
_ENDS = """end stop exit observation_end end_of_observation observation last_seen last_observed censor
    censoring suspension cutoff as_of current"""
START_DATE, FAILURE_DATE, END_DATE = (
    _pairs(words, "date") | _pairs("date date_of", words) | _words(more)
    for words, more in (
        (_STARTS, "in_service_since installed_on startdatum zulassungsdatum erstzulassung mise_en_service"),
        (_FAILURES, "failed_on ausfalldatum schadensdatum reparaturdatum date_de_panne"),
        (_ENDS, "end_of_observation observed_until enddatum stichtag"),
    )
)
DATE = _words("date datum fecha")


def _flags(words: str) -> frozenset[str]:
    return _words(words) | _pairs("is has", words) | _pairs(words, "flag indicator ind yn")


# What a 1 or a yes means under each heading.
MEANS_FAILED = _flags(
    "event failed failure fail dead death died observed event_observed uncensored fustat ausgefallen ausfall"
)
MEANS_SUSPENDED = _flags("censored suspended suspension right_censored survived not_failed unfailed zensiert")
STATUS = (
    _flags(
        """status state censor cens censoring outcome result condition delta f_s s_f f_or_s
        state_f_or_s zustand
    état statut estado stato статус состояние 状态 状態 상태"""
    )
    | _pairs("failure event censor censoring", "status state")
    | _pairs("censor censoring status", "code type")
)

COUNT = _words(
    """count counts n freq frequency qty quantity units n_units num_units unit_count number_of_units
    cnt cases no_of_units no_of_vehicles number_of_items
    number_in_state number_of_vehicles vehicle_count vehicles anzahl stückzahl häufigkeit nombre_d_unités
    effectif quantité cantidad quantidade количество 数量 台数 수량"""
)
COMPONENT = _words(
    """component components comp component_name component_type component_id part parts part_name part_type
    subsystem assembly bauteil komponente teil composant pièce componente pieza peça компонент деталь узел
    部件 零件 部品 부품"""
)
PART_NUMBER = _pairs("part component", "number no code") | _words("part_id")
MODE = _words(
    """mode modes failure_mode fail_mode mode_of_failure cause failure_cause cause_of_failure failure_type
    failure_reason failed_part failed_component causal_part ausfallart ausfallursache fehlerart ursache
    mode_de_défaillance modo modo_de_falla causa вид_отказа 失效模式 故障模式 故障モード 고장모드"""
)

_THINGS = """unit vehicle car truck bus asset machine system device equipment subject patient specimen sample
    fahrzeug véhicule vehículo veículo veicolo unité unidad автомобиль 车辆 車両 차량"""
NUMBERING = _words("id no nr num number nummer serial vin")
# From the surest name for a unit to the least sure.
IDS = (
    _words("vin vin_number vin_no vehicle_vin fahrgestellnummer chassis_number chassis_no 车架号 車台番号"),
    _pairs(_THINGS + " engine serial chassis", "id no nr number nummer serial")
    | _words("serial sn seriennummer numéro_de_série número_de_serie серийный_номер 序列号"),
    _words(_THINGS),
    _words("id identifier номер 编号"),
)
ROW_NUMBERS = _words("no nr index row obs rownames")

# The two ends of an interval, or else two components: only the cells can tell.
END_PAIRS = tuple(
    tuple(pair.split("/"))
    for pair in [
        "left/right",
        "from/to",
        "start/end",
        "start/stop",
        "begin/end",
        "min/max",
        "low/high",
        "lo/hi",
        "l/u",
        "l/r",
        "lb/ub",
        "before/after",
    ]
)
# Words that make a heading a number of things.
NUMBER_OF = COUNT | _words("no nr num number of total weight weights wt wts")
INSPECTED = _words("inspected tested examined checked sampled sample_size trials exposed geprüft")
AT_RISK = _words("risk at_risk")
# Units found in working order, as against units taken out of observation.
PASSED = _words("passed pass good ok intact working survived survivor surviving alive unfailed")
# Wherever one of these stands in a heading, the column is not a life.
NEVER_LIVES = _words("cost costs price amount paid usd eur gbp dollars euros probability prob percent pct")

RATES = _words("annual yearly monthly weekly daily average")

# Headings, or their last words, that describe a unit and are not the lives of components.
COVARIATES = RATES | _words(
    """year month week day date age temperature temp celsius fahrenheit kelvin voltage volts load stress
    humidity weight mass cost price limit batch lot plant site region zip group model type class sex gender
    item warranty total vehicle driver current rate score severity
    baujahr count"""
)

MONTHS = {
    fold(name): number
    for number, names in enumerate(
        (
            "jan january januar janvier janv ene enero",
            "feb february februar février févr febrero",
            "mar march märz mrz mars marzo",
            "apr april avril avr abr abril",
            "may mai mayo",
            "jun june juni juin junio",
            "jul july juli juillet juil julio",
            "aug august août ago agosto",
            "sep sept september septembre septiembre",
            "oct october okt oktober octobre octubre",
            "nov november novembre noviembre",
            "dec december dez dezember décembre dic diciembre",
        ),
        start=1,
    )
    for name in names.split()
}
