"""A series as people read it: where each thing starts and ends, its law, and its progress."""

from palma_core.export.numbers import NOTHING, as_limit, duration, rounded_to, with_interval
from palma_core.results.model import Trace
from palma_core.results.rates import Rate, RateStatus
from palma_core.results.reaction import Conversion, Target
from palma_core.results.regions import SeriesComponent, SeriesRegion, Traces

_STEADY = RateStatus.NO_CHANGE, RateStatus.TOO_LITTLE_SIGNAL, RateStatus.TOO_FEW_FRAMES


def parts_of(region: SeriesRegion) -> dict[str, Traces]:
    """Its components by name, or itself if it is one thing."""
    parts = region.components or []
    if len(parts) < 2:
        return {region.name: parts[0] if parts else region}
    kinds = [part.kind for part in parts]
    return {
        f"{region.name}, {part.kind}" + f" {n}" * (kinds.count(part.kind) > 1): part
        for n, part in enumerate(parts, start=1)
    }


def is_sharp(part: Traces) -> bool:
    return isinstance(part, SeriesComponent) and part.kind == "sharp"


def is_small(part: Traces) -> bool:
    return isinstance(part, SeriesComponent) and part.small_molecule


def changes(part: Traces, quantity: str) -> bool:
    return part.rates[quantity].status not in _STEADY


def series_rows(region: SeriesRegion) -> list[dict[str, str]]:
    rows: list[dict[str, str]] = []
    for name, part in parts_of(region).items():
        top = max((abs(value) for value in part.intensity if value), default=1.0)
        amounts = [None if value is None else max(value / top, 0) for value in part.intensity]
        own = _lines("Amount", amounts, part.rates["intensity"])
        diffusion = [None if log is None else 10**log for log in part.log10_D]
        own += _lines("D", diffusion, part.rates["log10_D"])
        if not is_sharp(part):
            own += _lines("Width σ", part.sigma_log10, part.rates["sigma_log10"])
            own += _lines("Đ", part.dispersity, None)
        if part.Mn and not is_small(part):
            own += _lines("Mn", part.Mn, None)
            if (slope := part.rates.get("inverse_Mn")) and slope.k.known:
                own += _lines("1/Mn", [mass and 1 / mass for mass in part.Mn], slope)
        own += _lines("M", part.M, None) if part.M else []
        rows += [{"Region": "" if n else name} | line for n, line in enumerate(own)]
    if any(ends := region.end_group_dispersity or []):
        rows += [{"Region": ""} | line for line in _lines("Đ by ends", ends, None)]
    return rows


def _lines(quantity: str, trace: Trace, rate: Rate | None) -> list[dict[str, str]]:
    known = [value for value in trace if value is not None]
    start, end = (_three_digits(known[n]) if known else NOTHING for n in (0, -1))
    line = {"Quantity": quantity, "Start": start, "End": end, "Law": "", "k (1/s)": ""}
    if rate is None or not rate.k.known:
        return [line | {"k (1/s)": rate.status.value if rate else ""}]
    text = with_interval(rate.k)
    if rate.status is RateStatus.ONLY_A_LIMIT and rate.k.low > 0:
        text = as_limit(">", rate.k.low)  # the other end is only where the search stopped
    half_life = duration(rate.half_life) if "(" in text else NOTHING
    r_squared = f"{rate.r_squared:.4f}" if rate.r_squared >= 0 else "< 0"
    lines = [line | {"Law": rate.law, "k (1/s)": text, "Half-life": half_life, "R²": r_squared}]
    blank = dict.fromkeys(line, "")
    if rate.k2:
        second = "k₂" if rate.steps_known else "and"
        lines.append(blank | {"Law": second, "k (1/s)": with_interval(rate.k2)})
    if rate.t_half:
        lines.append(blank | {"Law": "half-way", "k (1/s)": f"at {duration(rate.t_half.value)}"})
    return lines


def _three_digits(value: float) -> str:
    return (
        f"{value:.2f}"
        if 1e-3 < abs(value) < 10 or not value
        else rounded_to([value], abs(value) / 20)
    )


def rate_phrase(rate: Rate) -> str:
    """For a legend."""
    if not rate.k.known:
        return ""
    second = f", {rate.k2.value:.3g}" if rate.k2 else ""
    middle = f", half-way at {duration(rate.t_half.value)}" if rate.t_half else ""
    law = rate.law + " order" * (rate.order is not None)
    limit = " (a limit)" * (rate.status is RateStatus.ONLY_A_LIMIT)
    return f"{law}, k = {rate.k.value:.3g}{second} /s{limit}{middle}"


def progress_notes(conversion: Conversion | None, target: Target | None) -> list[str]:
    notes = []
    if conversion and None not in (
        last := [t[-1] for t in (conversion.value, conversion.low, conversion.high)]
    ):
        value, low, high = (100 * min(max(x or 0, 0), 1) for x in last)
        lost = "the loss of polymer" if conversion.of == "polymer" else "the loss of signal"
        notes.append(
            f"Conversion: {value:.1f} % ({low:.1f}–{high:.1f}), from {lost} in {conversion.region}."
        )
    return notes + ([target_phrase(target)] if target else [])


def target_phrase(target: Target) -> str:
    goal = (
        f"{target.value:.0%} conversion"
        if target.quantity == "conversion"
        else f"Mn = {target.value:g} g/mol"
    )
    when, low, high = target.time.parts
    if target.reached:
        return f"The target of {goal} was reached after {duration(when)}."
    if not target.time.known:
        return f"The target of {goal} is not in sight on the course so far."
    limits = f"{duration(low)} to {duration(high)}"
    return f"The target of {goal} is expected after {duration(when)} ({limits})."
