"""Imports run one way, between the parts of the package and between its modules."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

from tests.fleets import ROOT

LAYERS = [
    {"errors", "version"},
    {"support"},
    {"model", "progress", "migrate"},
    {"files", "heuristics", "methods"},
    {"fleet", "result", "bounds", "engine"},
    {"lp_solution", "user_methods", "question"},
    {"roundings"},
    {"options"},
    {"run"},
    {"exact", "checker"},
    {"ptas"},
    {"api"},
    {"studies", "steps"},
    {"plots", "precompile"},
    {"__init__"},
    {"cli"},
    {"__main__"},
]
"""A part may import only from the layers above its own in this list."""
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("refuel_dist/**/*.py")
}


def imports_of(module):
    """Every import, also those inside functions."""
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield f"{alias.name}.__init__" if f"{alias.name}.__init__" in MODULES else alias.name
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                names = (f"{node.module}.{alias.name}", f"{node.module}.__init__")
                yield next((name for name in names if name in MODULES), node.module)


def own_imports(module):
    return {name for name in imports_of(module) if name in MODULES} - {module}


def part_of(module):
    return module.split(".")[1]


def test_every_part_has_a_layer_and_imports_only_from_lower_ones():
    assert set(map(part_of, MODULES)) == LEVEL.keys()
    for module in MODULES:
        for part in set(map(part_of, own_imports(module))) - {part_of(module)}:
            assert LEVEL[part] < LEVEL[part_of(module)], f"{module} imports {part}"


def test_the_folders_of_the_best_order_import_only_from_lower_ones():
    folders = ["dominance", "bound", "states", "expansion", "tracing", "passes"]
    parts = {name: name.split(".")[3] for name in MODULES if name.startswith("refuel_dist.ptas.best.")}
    assert {part for name, part in parts.items() if name.count(".") > 3} == set(folders)
    levels = {name: folders.index(part) if part in folders else len(folders) for name, part in parts.items()}
    levels["refuel_dist.ptas.best.tuning"] = -1
    for module, level in levels.items():
        for imported in own_imports(module) & levels.keys():
            assert levels[imported] <= level, f"{module} imports {imported}"


def test_the_best_order_imports_nothing_of_the_lp_values_search():
    for module in MODULES:
        if module.startswith("refuel_dist.ptas.best."):
            assert not [name for name in own_imports(module) if ".lp_value." in name], module


def test_no_modules_import_one_another_in_a_circle():
    graph = {module: own_imports(module) for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_ray_and_typer_each_stay_in_one_folder_and_the_engine_knows_no_airplanes():
    for module in MODULES:
        outside = {name.split(".")[0] for name in imports_of(module)}
        assert "ray" not in outside or module.startswith("refuel_dist.engine.ray."), module
        assert "typer" not in outside or part_of(module) == "cli", module
        if part_of(module) == "engine":
            assert not set(map(part_of, own_imports(module))) & {"model", "fleet", "bounds", "heuristics"}


def test_each_class_has_a_docstring_and_a_name_of_its_own():
    bodies = (ast.parse(path.read_text()).body for path in MODULES.values())
    classes = [node for body in bodies for node in body if isinstance(node, ast.ClassDef)]
    assert [each.name for each in classes if not ast.get_docstring(each)] == []
    assert [name for name, times in Counter(each.name for each in classes).items() if times > 1] == []
