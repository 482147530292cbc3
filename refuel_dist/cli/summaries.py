"""How a result, a check and an estimate read on a terminal."""

from __future__ import annotations

from decimal import MAX_EMAX, Context, Decimal
from typing import Any

from refuel_dist.checker.claims import CheckReport
from refuel_dist.cli.terminal import shortened
from refuel_dist.result import Result, SchemeStats, question_in_words
from refuel_dist.support.text import printable, rounded_down

MEANINGS = {
    "optimal": "no order flies farther, within 1e-9",
    "proven": "within eps of the optimum",
    "exhausted": "every guess was solved or pruned",
    "done": "one pass",
    "limit": "stopped early, with the best order so far",
    "interrupted": "with the best order so far",
}
FIRST_GUESSES = {
    "search": "read off the order of a short exact search (--unaided starts without)",
    "greedy": "read off the greedy order (--unaided starts without)",
    "start": "read off your --start order",
    "tree": "unaided, the first of the guess tree",
    "coarser grid": "unaided, read off the best order of a coarser grid",
}
VERDICTS = {
    "likely": "likely to be proved within minutes",
    "unknown": "unknown: a short trial did not end",
    "unlikely": "unlikely to be proved within minutes",
}
_MARKS = {"exact": "", "estimate": "~", "upper limit": "<"}


def print_fields(fields: dict[str, str]) -> None:
    for name, text in fields.items():
        print(f"{name:<15}{text}")


def _best_order(result: Result, scheme: SchemeStats) -> str:
    if scheme.best_order_proved:
        return "proved: no guess rounds farther"
    if result.status == "proven":
        return "not sought; --search best searches the grid for it"
    return f"not proved: none rounds farther than {scheme.order_bound:.10g}; --search best searches on"


def _scheme_fields(result: Result, scheme: SchemeStats) -> dict[str, str]:
    fields = {"Scheme": f"grid {scheme.grid}; {scheme.blocks} block(s), over {scheme.shifts} shift(s)"}
    if scheme.first_distance is not None and scheme.first_guess_from:
        fields["First guess"] = (
            f"{FIRST_GUESSES[scheme.first_guess_from]}; rounds to {scheme.first_distance:.10g}"
        )
    if result.status != "optimal":
        fields["Best order"] = _best_order(result, scheme)
    if scheme.lp_value is not None:
        standing = "proved the largest" if scheme.lp_value_proved else "not proved the largest"
        rounded = "" if scheme.lp_order_distance is None else f"; rounds to {scheme.lp_order_distance:.10g}"
        fields["LP value"] = f"{scheme.lp_value:.10g}, {standing}{rounded}"
    fields["Theorem"] = f"ratio {scheme.theorem_ratio:.4f}{'' if scheme.theorem_earned else ' (not earned)'}"
    fields["Guesses"] = f"{scheme.guesses_solved:,} solved, {scheme.guesses_pruned:,} subtrees pruned"
    fields["Shards"] = f"{scheme.shards:,}, on {scheme.workers} worker(s)"
    return fields


def print_result(result: Result) -> None:
    method = result.method + (
        f", order from {result.order_from}" if result.order_from != result.method else ""
    )
    order = shortened(result.dropout_order, "... (--json or -o has all)")
    fields = {
        "Dropout order": printable(", ".join(order)) + "  (first to drop out first)",
        "Distance": f"{result.distance:.12g}",
        "Upper bound": f"{result.upper_bound:.12g}",
        "Guarantee": f"{rounded_down(result.guarantee)} of the optimum",
        "Status": f"{result.status}: {MEANINGS[result.status]}",
        "Method": f"{method}; {len(result.dropout_order):,} planes in {result.seconds:.2f} s",
    }
    if question := question_in_words(result):
        fields["Objective"] = printable(question)
    if result.start_distance is not None:
        fields["Start"] = f"your order flies {result.start_distance:.12g}"
        if result.distance < result.start_distance * (1 - 1e-12):
            fields["Start"] += (
                f", which is farther: {result.method} returned less than your order, so keep yours"
            )
    if read := result.input:
        roles = {"name": read.name_column, "volume": read.volume_column}
        roles["economy" if read.is_economy else "consumption"] = read.consumption_column
        columns = ", ".join(f"{role} from column {column!r}" for role, column in roles.items() if column)
        fields["Input"] = printable(
            f"{read.planes:,} planes; {columns}; {read.rows_skipped:,} row(s) left out"
        )
    if result.ptas:
        fields |= _scheme_fields(result, result.ptas)
    print_fields(fields)


def print_check(report: CheckReport) -> None:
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


def _power(log10: float) -> str:
    return f"{Context(Emax=MAX_EMAX).power(10, Decimal(log10)):.1e}".replace("+", "")


def space_in_words(kind: str, guesses: float | None, log10: float) -> str:
    return f"{guesses:,.0f}" if kind == "exact" and log10 < 15 else _MARKS[kind] + _power(log10)


def print_estimate(size: dict[str, Any]) -> None:
    error = "" if size["relative_error"] is None else f", standard error {size['relative_error']:.0%}"
    if (size["relative_error"] or 0) > 0.7:
        error += "; it rests on one descent, and the truth may be far larger"
    guesses = space_in_words(size["kind"], size["guesses"], size["log10_guesses"])
    fields = {
        "Grid": f"{size['grid']}: {size['buckets']:,} buckets, {size['classes']:,} size classes",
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
