"""Switches off each optional method in turn, and sets what is lost against the method's lines.

A method runs on every input of its family in `solver_inputs.py`; none is chosen for it.
`python what_pays.py [METHOD...]` prints the figures of `docs/algorithms.md`.
"""

import re
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from solver_alone import ROOT, Solved, solve
from solver_inputs import Input, few_balls, many_balls, sites, trees, zones

# Without a method, a run may take this many times as long, and two seconds more.
MOST_SLOWDOWN = 8
# A smaller ratio of times is noise.
LEAST_SLOWDOWN = 1.15
# A larger one is measured again, in turn with the method on, as the machine's speed drifts. Of
# quick runs, the median of this many counts.
TURNS = 3

Family = Callable[[], Iterator[Input]]
# The code that would go with each method: files or folders under `src/solve`, or the items of a
# file that follow its colon.
METHODS: dict[Family, dict[str, str]] = {
    few_balls: {
        "short branch and bound": "sum_radii/schedule/exact_searches.rs:short_branch_and_bound,"
        "short_search_work",
        "best-first search": "sum_radii/best_first.rs ../geometry/ball/three_point.rs",
        "single-precision filter": "../geometry/ball/f32_filter.rs",
        "outer points": "../geometry/kernel/argmax.rs:highest,indices_above",
        "extended branch and bound": "sum_radii/schedule/exact_searches.rs:EXTENSION",
        "scans without roots": "../geometry/outside.rs:farthest_of_few,RawOutside",
        "separator search": "sum_radii/separator",
        "incremental balls": "sum_radii/separator/sweep.rs:bound_by_incremental_balls "
        "sum_radii/separator/side_bounds.rs",
        "widest gaps": "sum_radii/separator/recursion.rs:separate_at_widest_gaps",
        "three slabs": "sum_radii/separator/three_slabs.rs",
        "overlap bound": "sum_radii/separator/overlap.rs",
        "series": "sum_radii/separator/mod.rs:series_axis,settle_series",
        "screening": "sum_radii/separator/screening.rs",
    },
    many_balls: {
        "a point for each ball": "sum_radii/branch_and_bound.rs:farthest_of_each",
        "portfolio": "sum_radii/schedule/exact_searches.rs:portfolio",
        "set partitioning": "sum_radii/partitioning",
        "set partitioning first": "sum_radii/schedule/long_search.rs:PARTITIONING_FIRST_WORK",
        "direct attempt": "sum_radii/schedule/mod.rs:attempt_directly",
        "single linkage": "sum_radii/heuristics/single_linkage",
        "peeling": "sum_radii/heuristics/peeling.rs",
        "local search": "sum_radii/heuristics/local_search.rs",
        "projection bound": "sum_radii/bounds/projection.rs:exact,span_with_outliers,balls_of",
        "Lagrangian projection bound": "sum_radii/bounds/projection.rs:lagrangian,lagrangian_span,"
        "cheapest_at",
        "packing bound": "sum_radii/bounds/packing.rs",
        "bound bisection": "sum_radii/partitioning/mod.rs:raise_bound",
    },
    zones: {
        "branch and reduce": "set_cover/branch_and_reduce.rs",
        "pair circles": "zones/candidates/pairs.rs zones/schedule.rs:settle_small_group",
        "presolve": "set_cover/presolve.rs",
        "branch and price": "set_cover/branch_and_price.rs",
        "subgradient ascent": "set_cover/lagrangian.rs",
        "large neighbourhood search": "set_cover/neighbourhood_search.rs",
        "PDHG": "set_cover/pdhg.rs",
        "even subset": "zones/constraint_generation.rs:evenly_spread",
        "epsilon-net": "zones/candidates/net.rs",
        "row-weighting local search": "zones/row_weighting/mod.rs zones/row_weighting/tally.rs",
        "repair": "zones/row_weighting/repair.rs",
        "brief attempt": "zones/schedule.rs:BRIEF,is_brief,is_dense_and_near",
        "aggregation": "zones/aggregation.rs",
        "valley leaves": "zones/schedule.rs:choose_leaves zones/task.rs:valley_leaves",
    },
    sites: {
        "swaps": "set_cover/swaps/mod.rs set_cover/swaps/selection.rs set_cover/swaps/annealing.rs "
        "set_cover/swaps/weighting.rs",
    },
    trees: {
        "shell": "tree/exact/shell.rs tree/exact/mod.rs:split_shell,solve_shell",
        "collinear splits": "tree/exact/collinear.rs tree/exact/mod.rs:split_stretch",
        "farthest batch": "../geometry/ball/high/batches.rs",
        "interior point": "../geometry/ball/high/interior_point.rs",
        "leaves only": "tree/splitter.rs:needs_balls",
        "coarse slabs": "sum_radii/separator/mod.rs:promising_slabs",
        "diameter bound": "sum_radii/separator/diameters.rs",
    },
}


def lines_of(code: str) -> int:
    """With comments, and without tests."""
    total = 0
    for part in code.split():
        name, _, items = part.partition(":")
        path = ROOT / "src" / "solve" / name
        for file in path.rglob("*.rs") if path.is_dir() else [path]:
            text = file.read_text().split("#[cfg(test)]")[0]
            found = [item_in(text, item) for item in items.split(",")] if items else [text]
            total += sum(own.count("\n") for own in found)
    return total


def item_in(text: str, name: str) -> str:
    """A function, struct, constant or field, with its comment."""
    start = rf"^( *)(?:///[^\n]*\n\1)*(?:pub\S* )?(?:fn |struct |const )?{name}\b"
    end = r"(?:(?::[^\n]*,|[^\n]*;)\n|.*?^\1\}\n)"
    found = re.search(start + end, text, re.MULTILINE | re.DOTALL)
    if not found:
        raise LookupError(f"there is no item {name}")
    return found[0]


@dataclass
class Losses:
    """For each measure, its value on each input where the method helps."""

    times: dict[str, float] = field(default_factory=dict)
    proofs: dict[str, int] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, float] = field(default_factory=dict)

    def add(self, own: Input, on: Solved, method: str) -> None:
        def without() -> Solved:
            return solve(own.groups, own.settings, method, 2 + MOST_SLOWDOWN * on.seconds)

        try:
            off = without()
            slowdown = off.seconds / on.seconds
            if slowdown > LEAST_SLOWDOWN:
                slowdown = statistics.median(
                    without().seconds / solve(own.groups, own.settings).seconds
                    for _ in range(TURNS if on.seconds < 1 else 1)
                )
        except subprocess.TimeoutExpired:
            self.times[own.name] = float("inf")
            return
        if slowdown > LEAST_SLOWDOWN:
            self.times[own.name] = slowdown
        if (lost := int(on.proven.sum() - off.proven.sum())) > 0:
            self.proofs[own.name] = lost
        if off.costs.sum() > 1.002 * on.costs.sum():
            self.costs[own.name] = off.costs.sum() / on.costs.sum()
        if off.bounds.sum() < 0.995 * on.bounds.sum():
            self.bounds[own.name] = 1 - off.bounds.sum() / on.bounds.sum()

    def inputs(self) -> int:
        return len({*self.times, *self.proofs, *self.costs, *self.bounds})

    def largest(self) -> str:
        def slowdown(ratio: float) -> str:
            return f"over {MOST_SLOWDOWN}" if ratio > MOST_SLOWDOWN else f"{ratio:.1f}"

        def rise(ratio: float) -> str:
            return f"{ratio:.0f} times the cost" if ratio > 2 else f"{ratio - 1:.1%} more cost"

        measures: list[tuple[dict[str, float] | dict[str, int], Callable[[float], str]]] = [
            (self.times, lambda ratio: f"{slowdown(ratio)} times the time"),
            (self.proofs, lambda count: f"{count} fewer proven"),
            (self.costs, rise),
            (self.bounds, lambda share: f"{share:.0%} of the bound"),
        ]
        said = []
        for values, in_words in measures:
            if values:
                name, value = max(values.items(), key=lambda entry: entry[1])
                said.append(f"{in_words(value)} ({name})")
        return "; ".join(said) or "Nothing"


def main(chosen: list[str]) -> None:
    print("| Method | Lines | Inputs that lose | The largest loss without it |\n|---|---|---|---|")
    for family, methods in METHODS.items():
        losses = {method: Losses() for method in methods if method in chosen or not chosen}
        count = 0
        for own in family() if losses else []:
            turns = [solve(own.groups, own.settings) for _ in range(2)]
            on = min(turns, key=lambda solved: solved.seconds)
            for method, lost in losses.items():
                lost.add(own, on, method)
            count += 1
        for method, lost in losses.items():
            cells = [method, str(lines_of(methods[method])), f"{lost.inputs()} of {count}"]
            print("|", " | ".join([*cells, lost.largest()]), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
