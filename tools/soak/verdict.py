"""All checks, and their outcome in a few lines."""

import textwrap
from collections import Counter, defaultdict

from tools.soak import plan
from tools.soak.checks.annex import check_annex
from tools.soak.checks.commands import check_commands
from tools.soak.checks.events import check_events
from tools.soak.checks.evidence import Evidence, Finding
from tools.soak.checks.processes import check_processes, lives
from tools.soak.checks.traffic import check_traffic, count_faults, count_traffic
from tools.soak.checks.values import check_values
from tools.soak.record import NEVER

_SHOWN_PER_RULE = 5
_WIDTH = 110


def judge(evidence: Evidence) -> list[Finding]:
    checks = (check_values, check_events, check_commands, check_annex, check_processes, check_traffic)
    return [finding for check in checks for finding in check(evidence)]


def summarise(evidence: Evidence, findings: list[Finding]) -> str:
    record = evidence.record
    waits = [one.confirmed - one.time for one in record.requests if one.confirmed != NEVER]
    rows = {
        "Faults": _listed(count_faults(evidence)),
        "Checked": f"{len(evidence.events):,} events, each at {len(record.connections)} control centres, "
        f"against {len(record.telegrams):,} telegrams of {plan.DEVICES} devices",
        "Traffic": _listed(count_traffic(evidence)),
        "Commands": f"{len(record.requests):,}; the slowest confirmation took {max(waits, default=0):.1f} s",
        "Recovery": f"{record.end - record.calm:.1f} s after the last fault, with three commands",
    }
    for life in sorted((life for life in lives(record) if life.is_gateway), key=lambda life: life.seconds)[
        -1:
    ]:
        early, late = (f"{size / 2**20:.1f}" for size in life.memory)
        rows["Gateway"] = (
            f"longest life {life.seconds:.0f} s; from its second quarter to its last, private memory "
            f"{early} -> {late} MB, descriptors {life.descriptors[0]} -> {life.descriptors[1]}"
        )
    rows["Result"] = f"FAILED with {len(findings)} findings" if findings else "passed"
    lines = [
        textwrap.fill(text, _WIDTH, initial_indent=f"{name:<10}", subsequent_indent=" " * 10)
        for name, text in rows.items()
    ]
    by_rule = defaultdict(list)
    for finding in findings:
        by_rule[finding.rule].append(finding.detail)
    for rule, details in by_rule.items():
        lines += [f"{rule} ({len(details)}):", *(f"  {detail}" for detail in details[:_SHOWN_PER_RULE])]
    return "\n".join(lines)


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items()))
