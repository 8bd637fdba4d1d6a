"""The import rules of docs/architecture.md, checked on the Rust sources."""

import graphlib
import re
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "src"
LAYERS = [{"util"}, {"geometry"}, {"solve"}, {"table"}, {"io", "polars"}, {"job"}, {"cli"}]


def modules():
    """The code of each module by its path, without comments and tests."""
    found = {}
    for file in SOURCE.rglob("*.rs"):
        path = tuple(p for p in file.relative_to(SOURCE).with_suffix("").parts if p != "mod")
        if "tests" not in path and path not in [("lib",), ("main",)]:
            text = file.read_text().split("#[cfg(test)]\nmod tests {")[0]
            found[path] = re.sub(r"//.*|pub\(in [^)]*\)", "", text)
    return found


def expanded(tree):
    """The paths of a `use` tree."""
    while found := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        paths = ",".join(found[1] + name.strip() for name in found[2].split(",") if name.strip())
        tree = tree[: found.start()] + paths + tree[found.end() :]
    return [path.strip().split("::") for path in tree.split(",")]


def imports(module, text, known):
    """Each name that a module takes from this crate, with the module that it takes it from."""
    trees = re.findall(r"\buse ([^;]*);", text) + re.findall(r"\b(?:crate|super)(?:::\w+)+", text)
    for path in (path for tree in trees for path in expanded(tree)):
        if path[0] not in ("crate", "super", "self") and (*module, path[0]) not in known:
            continue
        at = module
        for part in path:
            step = {"crate": (), "super": at[:-1], "self": at}.get(part, (*at, part))
            if step and step not in known:
                yield part, at
                break
            at = step
        else:
            yield path[-1], at


def test_imports_lead_one_way():
    code = modules()
    taken = {module: list(imports(module, text, code)) for module, text in code.items()}
    assert ("Budget", ("util",)) in taken["solve", "set_cover", "pdhg"]
    graph = {}
    for module, names in taken.items():
        for name, source in names:
            # A name that a folder passes on counts for the file that defines it.
            while inner := [s for n, s in taken.get(source, []) if n == name and s[:-1] == source]:
                source = inner[0]
            # A folder's own file and the files in it count as one module.
            shared = sum(module[: at + 1] == source[: at + 1] for at in range(len(module)))
            if shared < min(len(module), len(source)):
                graph.setdefault(module[: shared + 1], set()).add(source[: shared + 1])
    graphlib.TopologicalSorter(graph).prepare()
    for rank, layer in enumerate(LAYERS):
        above = {(name,) for higher in LAYERS[rank + 1 :] for name in higher}
        assert not any(graph.get((name,), set()) & above for name in layer), layer


def test_libraries_stay_in_their_layers():
    for module, text in modules().items():
        if module[0] != "cli":
            assert not re.search(r"\bclap\b", text), module
        if module[0] in ("util", "geometry", "solve"):
            assert not re.search(r"\barrow_\w+::|\bstd::(fs|io)\b", text), module
        if module[:2] == ("solve", "set_cover"):
            assert "geometry" not in text, module
