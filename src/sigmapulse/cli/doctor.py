"""The `doctor` command."""

from sigmapulse.errors import ToolError


def doctor() -> None:
    """Say which tools are found, and how to get the rest."""
    from sigmapulse.pipeline import environment
    from sigmapulse.report.text import columns

    findings = environment.doctor()
    rows = [
        [
            "found" if each.found else "MISSING" if each.required else "optional",
            each.name,
            each.needed_for,
            each.found or f"not found: {each.remedy}",
        ]
        for each in findings
    ]
    print("\n".join(columns([["", "Tool", "Needed for", "Where, or how to get it"], *rows])))
    if missing := [each.name for each in findings if each.required and not each.found]:
        raise ToolError(f"`sigmapulse build` needs {', '.join(missing)}")
