"""A design as the parameters of sp_core."""

from sigmapulse.firmware.rtl.design import Design, Job, address_bits
from sigmapulse.model.combiner import CombinerConstants


def combiner_parameters(design: Design) -> dict[str, int]:
    architecture = design.architecture
    output_bits, fraction_bits = architecture.layers[-1].output.bits, architecture.output_fraction_bits
    return {
        "MEMBERS": architecture.members,
        "TARGETS": len(architecture.targets),
        "OUTPUT_BITS": output_bits,
        "FRACTION_BITS": fraction_bits,
        "LOG_OFFSET": CombinerConstants(architecture.members, output_bits, fraction_bits).log_offset,
    }


def core_parameters(design: Design) -> dict[str, int]:
    """Those that are plain numbers or, as `bool`, single bits."""
    architecture, path, schedule = design.architecture, design.datapath, design.schedule
    own = {
        "CLASSES": sum(1 << architecture.targets.index(name) for name in architecture.classes),
        "SAMPLES": architecture.samples,
        "BEAT_SAMPLES": design.samples_per_beat,
        "PIPELINED": path.pipelined_combiner,
        "SAMPLE_BITS": architecture.input.bits,
        "SAMPLE_SIGNED": architecture.input.signed,
        "FIRST_COLUMN": path.first_column,
        "QUEUE_BITS": address_bits(design.queue_events),
        "LANES": path.lanes,
        "WIDTH": path.width,
        "WEIGHT_BITS": architecture.weight_bits,
        "ACTIVATION_BITS": architecture.activation_bits,
        "OPERAND_BITS": path.operand_bits,
        "DIGITS": path.digits,
        "PACKED": path.packed,
        "GUARD_BITS": path.guard_bits,
        "PAIRED": path.paired,
        "SUM_BITS": design.precision.sum_bits,
        "SHIFT_BITS": design.precision.shift_bits,
        "LIFT": design.precision.lift,
        "ACTIVATION_ROWS": schedule.activation_rows,
        "MEMORIES": len(design.memories),
        "FOLDED": design.folded_banks > 0,
        "PAGE_BITS": design.page_bits,
        "FRAME_ROW_BITS": address_bits(-(-(path.first_column + architecture.member_samples) // path.width)),
        "STEP_BITS": address_bits(max(job.steps for job in schedule.jobs)),
        "WORD_COUNT_BITS": address_bits(path.lanes // path.width),
        "JOBS": len(schedule.jobs),
        "CYCLES": schedule.cycles,
        "OVERLAP": schedule.overlap,
        "PROTECT": design.protect,
        "PRELOADED": design.preloaded,
    }
    return combiner_parameters(design) | own | _filter_parameters(design)


def _filter_parameters(design: Design) -> dict[str, int]:
    parameters: dict[str, int] = {}
    if linear := design.filter_bank("linear"):
        parameters |= {
            "LINEAR_LANES": linear.lanes,
            "LINEAR_WIDTH": linear.width,
            "LINEAR_PAIRED": linear.paired,
            "LINEAR_STEPS": linear.steps,
            "LINEAR_WEIGHT_BITS": linear.shape.weight_bits,
            "LINEAR_SUM_BITS": linear.sum_bits,
            "BYPASS_SHIFT": linear.shape.bypass_shift,
            "MEMBER_SAMPLES": linear.shape.outputs,
            "MEMBER_SAMPLE_BITS": linear.shape.output.bits,
        }
    if novelty := design.filter_bank("novelty"):
        parameters |= {
            "NOVELTY_LANES": novelty.lanes,
            "NOVELTY_WIDTH": novelty.width,
            "NOVELTY_PAIRED": novelty.paired,
            "NOVELTY_PASSES": novelty.passes,
            "NOVELTY_STEPS": novelty.steps,
            "NOVELTY_SUM_BITS": novelty.sum_bits,
            "NOVELTY_OVERLAPS": design.novelty_overlaps,
        }
    return parameters


def program_literals(design: Design) -> list[tuple[str, str]]:
    """Each job as a literal of sp_program's job_t, with a comment."""
    widths = core_parameters(design)
    layers, jobs = design.architecture.layers, design.schedule.jobs
    row_bits = address_bits(widths["ACTIVATION_ROWS"])
    last_emitter = max(index for index, job in enumerate(jobs) if job.words)

    def literal(index: int, job: Job) -> str:
        output = layers[job.layer].output
        fields = [
            (index == 0, 1),
            (job.multiplies, 1),
            (job.layer == 0, 1),
            (job.next_digit, 1),
            (job.digit, 3),
            (job.steps - 1, widths["STEP_BITS"]),
            (job.read_row, max(row_bits, widths["FRAME_ROW_BITS"])),
            (job.weight_row, address_bits(design.schedule.weight_rows)),
            (job.words > 0, 1),
            (index == last_emitter, 1),
            (job.layer == len(layers) - 1, 1),
            (design.precision.lifted[job.layer], 1),
            (output.signed, 1),
            (output.bits, 5),
            (max(job.words - 1, 0), widths["WORD_COUNT_BITS"]),
            (job.bias_row, address_bits(design.schedule.bias_rows)),
            (job.write_row, row_bits),
        ]
        binary = "".join(f"{value:0{bits}b}" for value, bits in fields)
        return f"{len(binary)}'h{int(binary, 2):0{-(-len(binary) // 4)}x}"

    def comment(job: Job) -> str:
        if not job.multiplies:
            return f"wait {job.steps}"
        emission = f", writes {job.words} from {job.write_row}" if job.words else ""
        return f"{layers[job.layer].name}: reads {job.steps} from row {job.read_row}{emission}"

    return [(literal(index, job), comment(job)) for index, job in enumerate(jobs)]
