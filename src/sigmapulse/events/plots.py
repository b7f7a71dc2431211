"""The picture that `inspect` draws: pulses, amplitude spectrum and noise."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sigmapulse.errors import InputError
from sigmapulse.events.readers.recording import Recording
from sigmapulse.events.readers.source import printable
from sigmapulse.events.run import unit_of
from sigmapulse.events.shape import Shape
from sigmapulse.files import atomic_path
from sigmapulse.model.units import Floats

_DRAWN_RECORDS = 40
_MARK = "sigmapulse inspect"
_COLOUR = "#1f5fa8"


def plot_run(out: Path, title: str, records: Floats, shape: Shape, recording: Recording) -> None:
    if out.suffix.lower() != ".png":
        raise InputError(f"{out}: the plot is a PNG, so its name must end in .png")
    if out.is_dir() or (out.exists() and out.stat().st_size and _MARK.encode() not in out.read_bytes()[:512]):
        raise InputError(f"{out}: was not written by sigmapulse, so it will not be replaced")
    unit, period = (unit_of(recording) or "as stored").replace("$", ""), recording.period_ns
    figure = Figure(figsize=(11, 7), layout="constrained")
    figure.suptitle(f"{printable(title)}: the first {len(records):,} events", parse_math=False)
    (traces, spectrum), (noise, density) = figure.subplots(2, 2)

    traces.plot(
        np.arange(records.shape[1]) * (period or 1),
        records[:_DRAWN_RECORDS].T,
        color=_COLOUR,
        lw=0.6,
        alpha=0.5,
    )
    traces.set(
        title=f"Pulses ({len(records[:_DRAWN_RECORDS])} records)",
        xlabel="time (ns)" if period else "sample",
        ylabel=f"value ({unit})",
    )

    pulses = shape.find(records)
    is_whole = shape.whole_counts
    spectrum.hist(pulses.amplitude, _bins(pulses.amplitude, is_whole), color=_COLOUR, log=True)
    spectrum.set(title="Amplitude spectrum", xlabel=f"peak above the baseline ({unit})", ylabel="events")

    count = max(int(np.quantile(shape.edges, 0.05)) - shape.gap - recording.guard, 2)
    quiet = records[:, recording.guard : recording.guard + count]
    about = (
        quiet - (np.median(quiet, axis=1, keepdims=True) if shape.baseline_samples else shape.level)
    ).ravel()
    about = about[np.abs(about) <= 8 * shape.noise + is_whole]
    noise.hist(about, _bins(about, is_whole), color=_COLOUR, log=bool(len(about)))
    noise.set(
        title=f"Noise before the pulse: {shape.noise:.3g} rms",
        xlabel=f"value about the baseline ({unit})",
        ylabel="samples",
    )

    power = np.abs(np.fft.rfft(quiet - quiet.mean(axis=1, keepdims=True))) ** 2
    power = power[power.sum(axis=1) <= np.quantile(power.sum(axis=1), 0.9)].mean(axis=0)[1:]
    spacing = period * 1e-3 if period else 1
    density.plot(
        np.fft.rfftfreq(count, spacing)[1:], np.sqrt(2 * power * spacing / count), ".-", color=_COLOUR
    )
    density.set(
        title=f"Noise spectrum, from {count} samples a record",
        xlabel="frequency (MHz)" if period else "cycles a sample",
        ylabel=f"density ({unit} / √MHz)" if period else "density",
        ylim=(0, None),
    )
    with atomic_path(out) as temporary:
        figure.savefig(temporary, format="png", dpi=110, metadata={"Software": _MARK})


def _bins(values: Floats, is_whole: bool) -> list[float]:
    """Whole counts get bins a whole number of counts wide; others would show a comb."""
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    width = np.ceil((high - low + 1) / 120) if is_whole else (high - low) / 60 or 1.0
    return [low + width * (index - 0.5) for index in range(int((high - low) / width) + 3)]
