"""Bench: every given event through the whole ensemble, back to back."""

from sigmapulse.sim.harness import Harness, design_test
from sigmapulse.sim.mailbox import MAILBOX


@design_test
async def given_events(bench: Harness) -> None:
    words = await bench.run(MAILBOX.codes.tolist())
    MAILBOX.record(words=words)
    if MAILBOX.settings.get("compare", True):
        await bench.compare(MAILBOX.codes, words)
