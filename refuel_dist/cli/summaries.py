"""How a result, a check and an estimate read on a terminal."""

from __future__ import annotations

import re
from typing import Any

from refuel_dist.checker.claims import CheckReport
from refuel_dist.cli.scheme_text import counted, scheme_fields, space_in_words
from refuel_dist.cli.terminal import shortened
from refuel_dist.files.fleets import Input
from refuel_dist.progress.text import duration
from refuel_dist.result import Result, question_in_words
from refuel_dist.support.text import printable, rounded_down

MEANINGS = {
    "optimal": "no order flies farther, within 1e-9",
    "proven": "this order is within eps of the optimum",
    "exhausted": "every guess was solved or pruned",
    "within_gap": "no guess is better by more than the gap",
    "done": "one pass",
    "limit": "stopped early, with the best order so far",
    "interrupted": "with the best order so far",
}
VERDICTS = {
    "likely": "likely to be proved within minutes",
    "unknown": "unknown: a short trial did not end",
    "unlikely": "unlikely to be proved within minutes",
}
STATES = {
    "running": "running",
    "killed": "killed: it wrote no end; the same command resumes it",
    "unknown": "unknown: an earlier release wrote this folder, and did not note that",
}
NAME_WIDTH = 15


def print_fields(fields: dict[str, str]) -> None:
    """Print texts beside their headings."""
    for name, text in fields.items():
        print(f"{name:<{NAME_WIDTH}}" + text.replace("\n", "\n" + " " * NAME_WIDTH))


def print_result(result: Result) -> None:
    """Print the summary of a result."""
    method = result.method + (
        f", order from {result.order_from}" if result.order_from != result.method else ""
    )
    is_a_sample = result.ptas is not None and result.status == "done"
    order = shortened(result.dropout_order, "... (--json or -o has all)")
    fields = {
        "Distance": f"{result.distance:.12g}",
        "Dropout order": printable(", ".join(order)) + "  (first to drop out first)",
    }
    if result.status != "optimal":  # That status says as much.
        fields["Upper bound"] = f"{result.upper_bound:.12g}"
        fields["Guarantee"] = f"{rounded_down(result.guarantee)} of the optimum"
    fields["Status"] = (
        f"{result.status}: {'the sample was solved' if is_a_sample else MEANINGS[result.status]}"
    )
    fields["Method"] = f"{method}; {len(result.dropout_order):,} planes in {result.seconds:.2f} s"
    if question := question_in_words(result):
        fields["Objective"] = printable(question)
    if result.start_distance is not None:
        fields["Start"] = f"your order flies {result.start_distance:.12g}"
        if result.distance < result.start_distance * (1 - 1e-12):
            fields["Start"] += (
                f", which is farther: {result.method} returned less than your order, so keep yours"
            )
    if result.input:
        fields["Input"] = _input_in_words(result.input)
        if result.input.distance_unit and result.decay == 1:
            fields["Distance"] += _unit_in_words(result.distance, result.input.distance_unit)
    if result.ptas:
        fields |= scheme_fields(result, result.ptas)
    print_fields(fields)


def _unit_in_words(distance: float, unit: str) -> str:
    """Write a unit to follow a number, as in "10 × 100 km = 1,000 km"."""
    if scaled := re.fullmatch(r"(\d+) (.*)", unit):
        return f" × {scaled[1]} {scaled[2].split(',')[0]} = {distance * int(scaled[1]):,.12g} {scaled[2]}"
    return f" {unit}"


def _input_in_words(read: Input) -> str:
    rate = "range" if read.is_range else "economy" if read.is_economy else "consumption"
    roles = {"name": read.name_column, "volume": read.volume_column, rate: read.consumption_column}
    roles["count"] = read.count_column
    columns = ", ".join(f"{role} from column {column!r}" for role, column in roles.items() if column)
    lines = [
        f"{read.planes:,} planes; {columns}"
        + f"; {read.rows_skipped:,} row(s) left out" * bool(read.rows_skipped)
    ]
    for each in read.left_out:
        more = f" and {each['rows'] - 1:,} more" if each["rows"] > 1 else ""
        lines.append(f"{each['first']}{more}: {each['reason']}")
    return "\n".join(map(printable, lines))


def print_check(report: CheckReport) -> None:
    """Print what a check has proved, refuted and left open."""
    better = (
        [", ".join(shortened(report.better_order, "... (--json has all)"))] if report.better_order else []
    )
    sections = {
        "Verdict": [f"{'passed' if report.ok else 'FAILED'}; {report.verdict}"],
        "FALSE": report.problems,
        "better order": better,
        "verified": report.verified,
        "not verified": report.unverified,
    }
    for heading, lines in sections.items():
        for line in lines:
            print(f"{heading + ':':<14}{printable(line)}")
    print("The check passed." if report.ok else "The check failed.")


def print_estimate(size: dict[str, Any]) -> None:
    """Print what `estimate` has returned."""
    error = "" if size["relative_error"] is None else f", standard error {size['relative_error']:.0%}"
    if (size["relative_error"] or 0) > 0.7:
        error += "; it rests on one descent, and the truth may be far larger"
    guesses = space_in_words(size["kind"], size["guesses"], size["log10_guesses"])
    fields = {
        "Grid": f"{size['buckets']:,} buckets of {size['grid']} parts, {size['classes']:,} size classes",
        "Blocks": f"{size['blocks']}, over {size['shifts']} shift(s)",
        "Guesses": f"{guesses} ({size['kind']}{error})",
    }
    if rate := size["guesses_per_second"]:
        seconds = f"{size['guesses'] / rate:.2g}" if size["guesses"] else "over 1e290"
        fields["Unpruned"] = f"{seconds} core-seconds, at {rate:,.0f} guesses a second on this machine"
    table = "is too large" if size["table_rows"] is None else f"has {size['table_rows']:,} rows"
    fields["Best order"] = f"{VERDICTS[size['best_order_verdict']]} (--search best)"
    fields["LP value"] = f"{VERDICTS[size['lp_value_verdict']]} (--search lp); its table {table}"
    print_fields(fields)


def print_standing(run: dict[str, Any]) -> None:
    """Print how the run in a folder stands."""
    eps = f" at eps {run['eps']}" if run["eps"] else ""
    method = f" with {run['method']}" if run["command"] == "solve" else ""
    fields = {
        "Run": printable(f"{run['command']}{method}{eps}"),
        "State": f"ended: {run['status']}" if run["state"] == "ended" else STATES[run["state"]],
    }
    share = "" if run["share"] is None else f"{rounded_down(100 * run['share'], 1)}%"
    left = "" if run["seconds_left"] is None else f"~{duration(run['seconds_left'])} left"
    if progress := ", ".join(filter(None, (run["step"], share, left))):
        fields["Progress"] = printable(progress)
    if run["seconds"] is not None:
        fields["Time"] = duration(run["seconds"])
    numbers = {"Distance": "distance", "Upper bound": "upper_bound", "Order bound": "order_bound"}
    fields |= {name: f"{run[key]:.12g}" for name, key in numbers.items() if run[key]}
    if run["rows"]:
        fields["Rows"] = f"{run['rows_done'] or 0:,} of {run['rows']:,}"
    if run["guesses_solved"] is not None:
        rest = (
            f" of {run['guesses']:,} solved"
            if run["guesses"]
            else f" solved, {run['guesses_pruned']:,} pruned"
        )
        fields["Guesses"] = f"{run['guesses_solved']:,}{rest}"
    fields["Shards"] = f"{run['shards']:,} done, {run['open_shards']:,} open"
    fields["Workers"] = f"{run['workers']:,}, on {counted(run['nodes'], 'node')}"
    print_fields(fields)
