"""Bench: bits flipped in the running design."""

import itertools
import random
import re
from collections import Counter, defaultdict
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import FallingEdge

from sigmapulse.firmware.rtl.memories import stored_place
from sigmapulse.firmware.rtl.registers import Reg
from sigmapulse.model import golden
from sigmapulse.model.results import Status, error_word
from sigmapulse.sim.elaboration import StateVariable
from sigmapulse.sim.flip_flops import CONTROL_STATE, PARAMETER_MEMORIES, PROTECTED_CLASSES, flip_flop_classes
from sigmapulse.sim.harness import Harness, design_test, differing_fields
from sigmapulse.sim.mailbox import MAILBOX

_DOUBLE_UPSETS = 10
# An event reads only some of the novelty test's costs, so an upset there may outlast many.
_AWAITING_REPAIR = 50
_STORES = {
    "weights": "u_core.u_weights",
    "biases": "u_core.u_biases",
    "linear": "u_core.g_linear.u_linear.u_filters.u_store",
    "novelty": "u_core.g_novelty.u_novelty.u_filters.u_store",
    "costs": "u_core.g_novelty.u_novelty.u_costs.g_copy[{copy}].u_store",
    "bins": "u_core.g_novelty.u_novelty.u_bins",
}


def handle_at(bench: Harness, path: str) -> Any:
    handle = bench.dut
    for name, index in re.findall(r"(\w+)(?:\[(\d+)\])?", path):
        handle = getattr(handle, name)[int(index)] if index else getattr(handle, name)
    return handle


def patrol_cycles(bench: Harness) -> int:
    """An idle design reads, and repairs, every word within this time."""
    return max(size.rows for size in bench.design.memories.values()) + 8


def memory_word(bench: Harness, memory: str, row: int, bank: int) -> Any:
    # Each bank of the costs is a store of its own.
    scope = handle_at(bench, _STORES[memory].format(copy=bank)).g_bank[0 if memory == "costs" else bank]
    if bench.design.protect:
        return scope.g_protected.u_bank.u_ram.words[row]
    page, row = divmod(row, 1 << bench.design.page_bits) if memory == "weights" else (0, row)
    return scope.g_plain.u_bank.g_page[page].u_ram.words[row]


def random_word(bench: Harness, rng: random.Random, memory: str = "") -> Any:
    sizes = bench.design.memories
    memory = memory or rng.choices(list(sizes), [size.words for size in sizes.values()])[0]
    return memory_word(bench, memory, rng.randrange(sizes[memory].rows), rng.randrange(sizes[memory].banks))


def handle_of(bench: Harness, variable: StateVariable, rng: random.Random) -> Any:
    """The register, or a random word of the array."""
    handle = handle_at(bench, variable.path)
    return handle[rng.randrange(variable.words)] if variable.words else handle


def draw(variables: list[StateVariable], rng: random.Random) -> StateVariable:
    """With equal chance for each bit."""
    return rng.choices(variables, [variable.bits for variable in variables])[0]


async def flip(bench: Harness, signal: Any, mask: int) -> int:
    """Flip bits between two clock edges, and return the value from before."""
    await FallingEdge(bench.dut.aclk)
    before = int(signal.value)
    signal.value = before ^ mask
    await bench.wait(0)
    return before


@design_test
async def memory_upsets_act_as_predicted(bench: Harness) -> None:
    for case in MAILBOX.settings["cases"]:
        expected = case.pop("words")
        folded = bench.design.folded_banks if case["memory"] == "weights" else 0
        bank, bit = stored_place(case["bank"], case["bit"], folded)
        word = memory_word(bench, case["memory"], case["row"], bank)
        await flip(bench, word, 1 << bit)
        pairs = zip(await bench.run(MAILBOX.codes.tolist()), expected, strict=True)
        differences = [f"{case}: {differing_fields(*pair)}" for pair in pairs if pair[0] != pair[1]]
        MAILBOX.compared("events_compared", len(expected), differences)
        await flip(bench, word, 1 << bit)


@design_test
async def protected_from_single_upsets(bench: Harness) -> None:
    """One upset an event, at any moment of it: in a memory and in a copy of the state by turns."""
    rng = random.Random(MAILBOX.settings.get("seed", 0))
    registers = flip_flop_classes(MAILBOX.rtl_folder)[CONTROL_STATE]
    upsets = MAILBOX.settings["upsets"]
    in_memory = [index % 2 == 0 and not MAILBOX.settings.get("state_only") for index in range(upsets)]
    repairs: list[tuple[Any, int]] = []

    async def irradiate() -> None:
        for is_memory in in_memory:
            moment = rng.randrange(bench.design.interval_cycles - 1)
            await bench.wait(moment)
            signal = random_word(bench, rng) if is_memory else handle_of(bench, draw(registers, rng), rng)
            # A second upset in a word that still awaits its repair would be a double one.
            while any(
                word is signal and int(word.value) != before for word, before in repairs[-_AWAITING_REPAIR:]
            ):
                signal = random_word(bench, rng)
            before = await flip(bench, signal, 1 << rng.randrange(len(signal)))
            if is_memory:
                repairs.append((signal, before))
            await bench.wait(max(bench.design.interval_cycles - moment - 3, 0))

    beam = cocotb.start_soon(irradiate())
    codes = np.resize(MAILBOX.codes, (upsets + 2, bench.ensemble.samples))
    await bench.check(codes)
    await beam
    await bench.wait(patrol_cycles(bench))
    await bench.expect_silence()

    assert all(int(word.value) == before for word, before in repairs), "an upset word was never scrubbed"
    counts = [await bench.control.read(each) for each in (Reg.EVENTS, Reg.CORRECTED, Reg.UNCORRECTABLE)]
    assert counts[0] == len(codes) and counts[2] == 0, f"EVENTS, CORRECTED and UNCORRECTABLE read {counts}"
    # Two repairs in one cycle count once, which is rare; far fewer would mean that the flips never landed.
    assert counts[1] >= 0.9 * len(repairs), f"{len(repairs)} words were upset, but {counts[1]} repaired"
    MAILBOX.record(memory_upsets=len(repairs), state_upsets=upsets - len(repairs))


@design_test
async def protected_design_recovers_from_any_flip_flop(bench: Harness) -> None:
    """An upset may spoil the events under way, unless its class is protected, and never a later one."""
    rng = random.Random(MAILBOX.settings.get("seed", 0))
    classes = flip_flop_classes(MAILBOX.rtl_folder)
    del classes[PARAMETER_MEMORIES]
    golden_words = golden.run(bench.ensemble, MAILBOX.codes).words()
    busy_cycles = bench.design.latency_cycles + bench.design.interval_cycles

    async def strike(variable: StateVariable) -> str:
        events = rng.choices(range(len(golden_words)), k=2)
        running = cocotb.start_soon(bench.run(MAILBOX.codes[events].tolist()))
        await bench.wait(rng.randrange(busy_cycles - 3))
        await flip(bench, handle_of(bench, variable, rng), 1 << rng.randrange(variable.width))
        pairs = zip(await running, events, strict=True)
        changed = [word for word, event in pairs if word != golden_words[event]]
        status = await bench.control.status_bits()
        assert status == {"RUNNING", "MODEL_VALID"}, f"after an upset of {variable.path}: {sorted(status)}"
        if not changed:
            return "unchanged"
        later = await bench.run(MAILBOX.codes[:1].tolist())
        assert later == golden_words[:1], f"an upset of {variable.path} spoils later events"
        return "flagged" if all(word & Status.OOD for word in changed) else "unflagged"

    report = {}
    for name, variables in classes.items():
        # Drawn by the bit, a lone flip-flop among thousands would be missed, so each kind is struck first.
        kinds = defaultdict(list)
        for variable in variables:
            kinds[variable.module, re.sub(r"\[\d+\]", "", variable.path)].append(variable)
        struck = [draw(kind, rng) for kind in kinds.values()]
        struck += [
            draw(variables, rng) for _ in range(MAILBOX.settings["upsets"] // len(classes) - len(struck))
        ]
        outcomes = Counter(dict.fromkeys(("unchanged", "flagged", "unflagged"), 0))
        for variable in struck:
            outcome = await strike(variable)
            assert outcome == "unchanged" or name not in PROTECTED_CLASSES, (
                f"{variable.path} is not protected"
            )
            outcomes[outcome] += 1
        report[name] = {
            "bits": sum(variable.bits for variable in variables),
            "upsets": len(struck),
            **outcomes,
        }
    # Some state shows only after a reset.
    await bench.reset()
    await bench.check(MAILBOX.codes[:1])
    MAILBOX.record(flip_flops=report)


@design_test
async def protected_memories_are_scrubbed_while_idle(bench: Harness) -> None:
    rng = random.Random(1)
    for bit in range(39):
        word = random_word(bench, rng)
        before = await flip(bench, word, 1 << bit)
        await bench.wait(patrol_cycles(bench))
        assert int(word.value) == before, f"bit {bit} was not repaired within one patrol"


@design_test
async def protected_design_reports_double_upsets(bench: Harness) -> None:
    rng, control = random.Random(2), bench.control
    void = error_word(len(bench.ensemble.targets), Status.MEMORY_ERROR)
    for trial, memory in zip(range(_DOUBLE_UPSETS), itertools.cycle(bench.design.memories)):
        word, mask = random_word(bench, rng, memory), sum(1 << bit for bit in rng.sample(range(39), 2))
        await flip(bench, word, mask)
        if memory == "costs":
            # The event may not need this word, but the patrol finds it.
            await bench.wait(patrol_cycles(bench))
        assert await bench.run(MAILBOX.codes[:1].tolist()) == [void], "a result was given from a corrupt word"
        assert await control.status("MEMORY_ERROR") and await control.read(Reg.UNCORRECTABLE), "not reported"
        # A load is the real remedy, and ends the series; until then, undoing the flip is quicker.
        if trial < _DOUBLE_UPSETS - 1:
            await flip(bench, word, mask)
            await bench.wait(8)
            await bench.reset()
        else:
            Harness.overwritten = True
            await control.load(bench.image)
        await bench.check(MAILBOX.codes[:1])
    MAILBOX.record(double_upsets=_DOUBLE_UPSETS)
