"""A Dask array that is computed anew, rather than kept from one pass to the next.

Dask's own `bind` is meant for this, but loses the dependencies of slices and of `from_delayed`.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class _Rerun:
    """One task of the original. Its arguments are its dependencies' values, and then any others."""

    key: Hashable
    task: Any
    dependencies: list[Hashable]

    def __call__(self, *values: Any) -> Any:
        from dask.core import get, literal

        known = {key: (literal(x),) for key, x in zip(self.dependencies, values, strict=False)}
        return get({**known, self.key: self.task}, [self.key])[0]


def anew(array: Any, after: Any) -> Any:
    """None of its work starts before the delayed `after` is done."""
    import dask
    import dask.array as da
    from dask.core import flatten, get_dependencies, istask
    from dask.highlevelgraph import HighLevelGraph

    old, gate = dict(dask.optimize(array)[0].dask), dask.delayed(_nothing)(after)
    name = f"anew-{dask.base.tokenize(array.name, gate.key)}"
    needs = {
        key: [*(getattr(task, "dependencies", ()) or get_dependencies(old, key))]
        for key, task in old.items()
    }
    # What rests on futures is on the cluster already.
    if any(each == key or each not in old for key in old for each in needs[key]):
        return array
    steps = (key for key in old if istask(old[key]) or needs[key])
    copies = {key: (f"step-{name}", k) for k, key in enumerate(steps)}
    graph = {key: task for key, task in old.items() if key not in copies}
    for key, copy in copies.items():
        sources = [copies.get(each, each) for each in needs[key]]
        waits = [] if any(each in copies for each in needs[key]) else [gate.key]
        graph[copy] = _Rerun(key, old[key], needs[key]), *sources, *waits
    graph |= {(name, *key[1:]): copies.get(key, key) for key in flatten(array.__dask_keys__())}
    return da.Array(
        HighLevelGraph.from_collections(name, graph, [gate]), name, array.chunks, meta=array
    )


def _nothing(_: object) -> None:
    """So that the tasks which wait are not all sent what they waited for."""
