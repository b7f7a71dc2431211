"""Everything that is fixed once the hardware is built, as stored in `rtl/design.json`."""

import json
import string
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from sigmapulse.config.hardware import Technology
from sigmapulse.errors import InputError
from sigmapulse.files import write_text
from sigmapulse.firmware.rtl.filter_banks import FilterBank, FilterName, FilterShape, filter_shapes
from sigmapulse.firmware.rtl.memories import FOLDED_GROUP, NARROW_SUM_BITS, MemorySize, words_per_bias
from sigmapulse.model.ensemble import Ensemble, NumberFormat
from sigmapulse.model.geometry import Geometry
from sigmapulse.versioning import require_known_version, stored_fields

DESIGN_FILE = "design.json"
FILE_LIST = "files.f"
_FORMAT = "sigmapulse-design"
# Version 2 adds shared filters, classes, sums beyond 27 bits, wider beats and the pipelined combiner.
# Version 3 adds paired products, overlapped events and a novelty test of several samples a cycle.
# A design is stored in the first version that can describe it.
_VERSION = 3
# The file keeps the name that the config and the command line use.
_TECHNOLOGY_KEY = "target"
# Boards in the field hold identifiers that were hashed with these, so the list must never change.
_DEFAULTED_IN_VERSION_1 = frozenset(
    {"kernel", "stride", "padding", "signed", "first_input_row", "kept_inputs", "multiplies", "digit"}
    | {"next_digit", "read_row", "weight_row", "words", "bias_row", "write_row"}
)
_ECP5_BLOCK_ROW_BITS = 9
_MOST_PAGE_NUMBER_BITS = 3
# Up to this depth, a bank would fill at most a quarter of the smallest block RAM.
_SHALLOW_ROWS = 128
# Cycles that the combiner spends on a target beyond one for each member and each pair of members.
COMBINER_TAIL_CYCLES = 25
# The pipelined combiner spends these once an event.
PIPELINED_TAIL_CYCLES = 11
# Registers between the two stream ports, apart from the adder tree, the combiner and the error correction.
_PIPELINE_DEPTH = 13
_CHECK_CYCLES_PER_ROW = 4
_CHECK_PIPELINE_DEPTH = 11


def address_bits(count: int) -> int:
    """Bits that number `count` things; at least one."""
    return max(count - 1, 1).bit_length()


@dataclass(frozen=True)
class LayerShape:
    name: str
    geometry: Geometry
    input: NumberFormat
    output: NumberFormat
    weight_bits: int


@dataclass(frozen=True)
class Architecture:
    """An ensemble without its numbers. Only a model with the same one can be loaded."""

    members: int
    targets: tuple[str, ...]
    output_fraction_bits: int
    layers: tuple[LayerShape, ...]
    filters: tuple[FilterShape, ...] = ()
    classes: tuple[str, ...] = ()
    """The targets that are decided as yes or no."""

    @classmethod
    def of(cls, ensemble: Ensemble) -> "Architecture":
        shapes = zip(
            ensemble.layer_names, ensemble.geometry, ensemble.layer_inputs, ensemble.layers, strict=True
        )
        return cls(
            len(ensemble.members),
            tuple(target.name for target in ensemble.targets),
            ensemble.output_fraction_bits,
            tuple(
                LayerShape(name, shape, fed, layer.output, layer.weight_bits)
                for name, shape, fed, layer in shapes
            ),
            filter_shapes(ensemble),
            tuple(target.name for target in ensemble.targets if target.definition.decides),
        )

    @property
    def samples(self) -> int:
        return self.filters[0].samples if self.filters else self.member_samples

    @property
    def input(self) -> NumberFormat:
        return self.filters[0].input if self.filters else self.layers[0].input

    @property
    def member_samples(self) -> int:
        return self.layers[0].geometry.inputs

    @property
    def weight_bits(self) -> int:
        return max(layer.weight_bits for layer in self.layers)

    @property
    def activation_bits(self) -> int:
        return max(
            (layer.output.bits for layer in self.layers[:-1]), default=min(self.layers[0].input.bits, 8)
        )

    @property
    def unpadded_macs(self) -> int:
        return self.members * self.member_macs + sum(shape.unpadded_macs for shape in self.filters)

    @property
    def member_macs(self) -> int:
        return sum(layer.geometry.unpadded_macs for layer in self.layers)

    @property
    def combiner_cycles(self) -> int:
        """See sp_combiner."""
        return len(self.targets) * (self.pairs + COMBINER_TAIL_CYCLES)

    @property
    def pairs(self) -> int:
        """Of members, each with itself included."""
        return self.members * (self.members + 1) // 2


@dataclass(frozen=True)
class Datapath:
    """One member's multipliers: `lanes` outputs at a time, each taking `width` inputs a cycle.

    A sample wider than `operand_bits` is multiplied in `digits` passes. `packed`, `guard_bits` and
    `paired` are explained in sp_dot, and `first_column` in sp_frames. With `aligned`, lanes stay unused
    rather than take part of the next position's channels, which would store the weights several times over.
    """

    lanes: int
    width: int
    operand_bits: int
    digits: int
    packed: bool
    guard_bits: int
    first_column: int
    aligned: bool
    pipelined_combiner: bool = False
    paired: bool = False

    @property
    def dsp_blocks(self) -> int:
        """Paired products need one more lane, for their excess."""
        return (self.lanes + self.paired) * self.width // (2 if self.packed or self.paired else 1)

    @property
    def combiner_tail(self) -> int:
        """From the combiner's last use of the members' outputs to its last result."""
        return PIPELINED_TAIL_CYCLES if self.pipelined_combiner else COMBINER_TAIL_CYCLES

    def combiner_steps(self, architecture: Architecture) -> int:
        """The cycles in which it reads one target's outputs. The pipelined one takes two pairs in each."""
        return -(-architecture.pairs // 2) if self.pipelined_combiner else architecture.pairs

    def combiner_cycles(self, architecture: Architecture) -> int:
        if self.pipelined_combiner:
            return len(architecture.targets) * self.combiner_steps(architecture) + PIPELINED_TAIL_CYCLES
        return architecture.combiner_cycles

    @property
    def tree_levels(self) -> int:
        return self.width.bit_length() - 1


@dataclass(frozen=True)
class Precision:
    """The widths that follow from a model's numbers. `lift` applies to the layers marked in `lifted`."""

    sum_bits: int
    shift_bits: int
    lift: int
    lifted: tuple[bool, ...]


@dataclass(frozen=True)
class Tile:
    """Consecutive memory rows that serve `outputs` outputs of a layer, from `first_output` on.

    In the weight memory, they meet the input rows from `first_input_row` on, and hold zeros for the
    inputs outside `kept_inputs`.
    """

    layer: int
    first_output: int
    outputs: int
    rows: int
    first_input_row: int = 0
    kept_inputs: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Job:
    """One entry of the sequencer's program. It emits `words` rows of outputs, if any."""

    layer: int
    steps: int
    multiplies: bool = False
    digit: int = 0
    next_digit: bool = False
    read_row: int = 0
    weight_row: int = 0
    words: int = 0
    bias_row: int = 0
    write_row: int = 0


@dataclass(frozen=True)
class Schedule:
    """`outputs_ready` counts from an event's first step to the step that emits its last outputs.

    Unless `overlap` is 0, the next event may start exactly that many cycles after this one; see sp_sequencer.
    """

    jobs: tuple[Job, ...]
    weight_tiles: tuple[Tile, ...]
    bias_tiles: tuple[Tile, ...]
    activation_rows: int
    outputs_ready: int
    overlap: int = 0

    @property
    def cycles(self) -> int:
        return sum(job.steps for job in self.jobs)

    @property
    def interval(self) -> int:
        return self.overlap or self.cycles

    @property
    def weight_rows(self) -> int:
        return max(sum(tile.rows for tile in self.weight_tiles), 2)

    @property
    def bias_rows(self) -> int:
        return max(sum(tile.rows for tile in self.bias_tiles), 2)


@dataclass(frozen=True)
class Design:
    top: str
    technology: Technology
    protect: bool
    queue_events: int
    architecture: Architecture
    datapath: Datapath
    precision: Precision
    schedule: Schedule
    revision: int = 1
    """Of the hand-written modules, as the REVISION register gives it. An image suits every revision."""
    filter_banks: tuple[FilterBank, ...] = ()
    samples_per_beat: int = 1

    def filter_bank(self, name: FilterName) -> FilterBank | None:
        return next((bank for bank in self.filter_banks if bank.shape.name == name), None)

    @property
    def preloaded(self) -> bool:
        """An FPGA's memories start with the model in them; an ASIC's do not."""
        return self.technology != "asic"

    @property
    def multipliers(self) -> int:
        """Weight products a cycle, over all members and the shared filters."""
        return self.member_multipliers + sum(bank.multipliers for bank in self.filter_banks)

    @property
    def member_multipliers(self) -> int:
        return self.architecture.members * self.datapath.lanes * self.datapath.width

    @property
    def weight_banks(self) -> int:
        return -(-self.member_multipliers * self.architecture.weight_bits // 32)

    @property
    def bias_banks(self) -> int:
        return self.architecture.members * self.datapath.width * words_per_bias(self.precision.sum_bits)

    @property
    def memories(self) -> dict[str, MemorySize]:
        """The parameter memories, in the order of the load image."""
        sizes = {
            "weights": MemorySize(self.schedule.weight_rows, self.weight_banks),
            "biases": MemorySize(self.schedule.bias_rows, self.bias_banks),
        }
        return sizes | {name: size for bank in self.filter_banks for name, size in bank.memories.items()}

    @property
    def page_bits(self) -> int:
        """Address bits within a page of the weight memory; see sp_plain_bank."""
        row_bits = address_bits(self.schedule.weight_rows)
        if self.technology != "ecp5" or self.protect:
            return row_bits
        return min(max(_ECP5_BLOCK_ROW_BITS, row_bits - _MOST_PAGE_NUMBER_BITS), row_bits)

    @property
    def folded_banks(self) -> int:
        """The weight banks that lie nine in eight block RAMs."""
        folds = self.revision > 1 and self.preloaded and not self.protect
        return self.weight_banks - self.weight_banks % FOLDED_GROUP if folds else 0

    @property
    def biases_in_luts(self) -> bool:
        """The ECP5's LUT memories are only 16 rows deep, so there the choice is left to synthesis."""
        is_amd = self.technology in ("xc7", "xcu")
        return is_amd and not self.protect and self.schedule.bias_rows <= _SHALLOW_ROWS

    @property
    def memory_bits(self) -> int:
        """Bits in the parameter memories, check bits included."""
        words = sum(size.words for size in self.memories.values())
        return words * (39 if self.protect else 32)

    @property
    def beats(self) -> int:
        """Transfers in a frame."""
        return self.architecture.samples // self.samples_per_beat

    @property
    def interval_cycles(self) -> int:
        return max(self.schedule.interval, self.beats, *(bank.cycles for bank in self.filter_banks))

    @property
    def unaligned_interval_cycles(self) -> int:
        """How soon an event can follow if it comes too late to overlap the one before."""
        return max(self.schedule.cycles, self.interval_cycles)

    @property
    def latency_cycles(self) -> int:
        """From the first sample accepted by an idle design to the first edge that can take its result."""
        pipeline = _PIPELINE_DEPTH + self.protect + self.datapath.tree_levels
        waiting = self._filter_latency("linear")
        if self.filter_bank("novelty"):
            # The novelty test starts first, by one cycle.
            waiting = max(waiting + 1, 0 if self.novelty_overlaps else self._filter_latency("novelty"))
        combiner = self.datapath.combiner_cycles(self.architecture)
        return self.beats + waiting + self.schedule.outputs_ready + pipeline + combiner

    @property
    def novelty_overlaps(self) -> bool:
        """Whether the novelty test ends before the first result, even if the members do not wait."""
        combining = self.datapath.combiner_steps(self.architecture) + self.datapath.combiner_tail
        first_result = self.schedule.outputs_ready + combining
        return self._filter_latency("novelty") <= self._filter_latency("linear") + first_result

    def _filter_latency(self, name: FilterName) -> int:
        bank = self.filter_bank(name)
        return bank.latency_cycles(self.protect) if bank else 0

    @property
    def check_cycles(self) -> int:
        """The longest that the ports wait after the first reset, while the memories are checked."""
        rows = max(size.rows for size in self.memories.values())
        return _CHECK_CYCLES_PER_ROW * rows + _CHECK_PIPELINE_DEPTH if self.preloaded else 0

    @cached_property
    def identifier(self) -> int:
        """Equal for two designs only if the same load image means the same model in both."""
        parts = (self.architecture, self.datapath, self.precision, self.schedule, *self.filter_banks)
        return zlib.crc32(json.dumps(parts, default=_stored, sort_keys=True).encode())


def _stored(part: object) -> dict[str, object]:
    """A part as it is saved and hashed. A field added after version 1 counts only where it is used."""
    stored = stored_fields(part, always=_DEFAULTED_IN_VERSION_1)
    if isinstance(part, Geometry):
        stored.pop("kind", None)  # The layer's name says it.
    return stored


def _first_version_for(design: Design) -> int:
    has_new_bank = any(bank.paired or bank.chained for bank in design.filter_banks)
    if has_new_bank or design.datapath.paired or design.schedule.overlap:
        return 3
    is_wide = design.precision.sum_bits > NARROW_SUM_BITS
    is_fast = design.samples_per_beat > 1 or design.datapath.pipelined_combiner
    return 2 if design.filter_banks or design.architecture.classes or is_wide or is_fast else 1


def save_design(design: Design, folder: Path) -> None:
    version = _first_version_for(design)
    stored = {"format": _FORMAT, "version": version, "identifier": design.identifier} | _stored(design)
    stored[_TECHNOLOGY_KEY] = stored.pop("technology")
    write_text(folder / DESIGN_FILE, json.dumps(stored, default=_stored) + "\n")


def load_design(folder: Path) -> Design:
    """The design of the RTL in `folder`."""
    path = folder / DESIGN_FILE
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format"] != _FORMAT:
            raise InputError(f"{path}: format is {stored['format']!r}, not {_FORMAT!r}")
        require_known_version(path, stored["version"], _VERSION)
        for layer in stored["architecture"]["layers"]:
            layer["geometry"]["kind"] = str(layer["name"]).rstrip(string.digits)
        design = TypeAdapter(Design).validate_python(stored | {"technology": stored[_TECHNOLOGY_KEY]})
        if design.identifier != stored["identifier"] or not (
            design.top.isascii() and design.top.isidentifier()
        ):
            raise InputError(f"{path}: has been changed since the RTL was written")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); `sigmapulse rtl` writes it") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    return design


def source_files(folder: Path) -> list[Path]:
    """The SystemVerilog files in `folder`, in compilation order."""
    try:
        return [folder / name for name in (folder / FILE_LIST).read_text(encoding="utf-8").split()]
    except OSError as error:
        raise InputError(f"{folder / FILE_LIST}: cannot be read: {error.strerror}") from None
