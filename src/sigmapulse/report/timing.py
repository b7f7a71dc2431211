"""From measured cycles to seconds, rates and dead time."""

from collections.abc import Mapping

from sigmapulse.dead_time import dead_time
from sigmapulse.evidence import Figure, Source
from sigmapulse.report.content import Clock


def working_clock(configured_mhz: float, fmax: Figure | None) -> Clock:
    """The configured clock, or the most that timing analysis allows if that is less."""
    wanted = f"{configured_mhz:g} MHz"
    if fmax is None:
        return Clock(
            mhz=configured_mhz,
            basis="assumed",
            text=f"an assumed {wanted}, which no timing analysis has checked",
        )
    routed = fmax.source == "routed"
    analysis = "routing" if routed else "timing analysis before layout"
    if fmax.value < configured_mhz:
        text = f"{fmax.value:.1f} MHz, the most that {analysis} allows; the config asks for {wanted}"
    else:
        text = f"{'' if routed else 'an assumed '}{wanted}; {analysis} allows {fmax.value:.1f} MHz"
    return Clock(mhz=min(configured_mhz, fmax.value), basis="routed" if routed else "assumed", text=text)


def timing_figures(
    measured: Mapping[str, Figure], clock: Clock, rate_hz: float, capacity: int, unaligned_cycles: int = 0
) -> dict[str, Figure]:
    source: Source = "routed" if clock.basis == "routed" else "estimated"
    micros = {
        name: measured[f"{name}_cycles"].value / clock.mhz
        for name in ("latency", "queued_latency", "interval")
        if f"{name}_cycles" in measured
    }
    unaligned = unaligned_cycles * 1e-6 / clock.mhz
    lost = dead_time(rate_hz, micros["latency"] * 1e-6, micros["interval"] * 1e-6, capacity, unaligned)
    figures = {
        f"{name}_us": Figure(value=value, unit="us", source=source) for name, value in micros.items()
    } | {
        "event_rate_hz": Figure(value=1e6 / micros["interval"], unit="events/s", source=source),
        "load": Figure(value=rate_hz * micros["interval"] * 1e-6, unit="share", source=source),
        "dead_time": Figure(value=lost, unit="share", source="estimated"),
    }
    if clock.basis == "routed":
        fastest = measured["fmax_mhz"].value * 1e6 / measured["interval_cycles"].value
        figures["event_rate_at_fmax_hz"] = Figure(value=fastest, unit="events/s", source="routed")
    return figures
