"""Each question has one answer, in one place. import-linter holds the order of the layers."""

import ast
import graphlib
import importlib
import inspect
import re
import runpy
import sys
from functools import cache, cached_property
from types import SimpleNamespace

from contract import Contracts
from support import ROOT

api = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "api" / "generate.py")))
TOPICS = {
    *("buildings", "forest", "ground", "imagery", "quality", "stereo", "surface", "survey"),
    *("terrain", "waveform"),
}


@cache
def modules():
    """The syntax tree of each module, by its name."""
    paths = sorted((ROOT / "lidarkit").rglob("*.py"))
    names = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths)
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in paths)
    return {name.removesuffix(".__init__"): tree for name, tree in zip(names, trees, strict=True)}


def topic(module):
    return [*module.split("."), ""][1]


@cache
def imports(module):
    """Each (module, name) that a module takes from lidarkit, at its top or in a function."""
    found = []
    for node in ast.walk(modules()[module]):
        if isinstance(node, ast.Import):
            found += [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                found.append((whole, None) if whole in modules() else (node.module, alias.name))
    return [(source, name) for source, name in found if source in modules()]


@cache
def public():
    """Every public function and class, by its name in the package that is its home."""
    return {
        f"{package.__name__}.{name}".removeprefix("lidarkit."): thing
        for package in api.packages()
        if package.__name__ != "lidarkit"
        for name, thing in api.names(package).items()
    }


@cache
def calls():
    """Every public function, method and property, as a plain function."""
    found = {}
    for name, thing in public().items():
        found[name] = thing.__init__ if inspect.isclass(thing) else thing
        for key, member in api.members(thing).items() if inspect.isclass(thing) else ():
            plain = member.func if isinstance(member, cached_property) else member
            found[f"{name}.{key}"] = getattr(plain, "fget", getattr(plain, "__func__", plain))
    return {name: inspect.unwrap(call) for name, call in found.items() if inspect.isfunction(call)}


def listed(faults):
    return "\n".join(sorted(faults))


def words(annotation):
    text = annotation if isinstance(annotation, str) else repr(annotation)
    return set(re.findall(r"[\w.]+", text))


def returned(call):
    """The classes of ours that a call's annotation says it returns."""
    for word in words(call.__annotations__.get("return")):
        module, _, name = word.rpartition(".")
        kind = (
            getattr(sys.modules.get(module), name, None) if module else call.__globals__.get(name)
        )
        if inspect.isclass(kind) and kind.__module__.startswith("lidarkit"):
            yield kind


def test_only_core_transforms_coordinates_and_turns_polygons_into_cells_or_back():
    banned = re.compile(
        r"\.to_crs$|Transformer\.from_\w+$|TransformerGroup$"
        r"|features\.(shapes|rasterize|geometry_mask)$"
    )
    found = set()
    for module, tree in modules().items():
        for node in ast.walk(tree) if topic(module) != "core" else ():
            if isinstance(node, ast.ImportFrom):
                used = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                used = [ast.unparse(node)] if isinstance(node, ast.Attribute) else []
            found |= {f"{module}: {name}" for name in used if banned.search(name)}
    assert not found, listed(found)


def test_a_topic_takes_only_public_names_from_another():
    promised = {id(inspect.unwrap(thing)) for thing in public().values()}
    packages = {package.__name__ for package in api.packages()}
    found = set()
    for module in modules():
        for source, name in imports(module):
            if topic(source) in (topic(module), ""):
                continue
            if not {topic(source), topic(module)} <= TOPICS:
                is_open = not (name or "").startswith("_")
            elif name is None:
                is_open = source in packages
            else:
                thing = getattr(importlib.import_module(source), name)
                is_open = id(inspect.unwrap(thing)) in promised
            if not is_open:
                found.add(f"{module}: {source} {name or ''}")
    assert not found, listed(found)


def test_no_modules_of_a_package_import_each_other_in_a_circle():
    graph = {}
    for module in modules():
        graph[module] = set()
        for source, name in imports(module):
            if name and any(other.startswith(f"{source}.") for other in modules()):
                # A package hands on a name lazily, from the module that defines it.
                source = getattr(
                    getattr(importlib.import_module(source), name), "__module__", source
                )
            if topic(source) == topic(module) and source != module:
                graph[module].add(source)
    graphlib.TopologicalSorter(graph).prepare()


def test_every_class_that_a_public_call_returns_is_public():
    shown = {"Figure", "Card"}  # They are only looked at; a Figure is matplotlib's.
    found = {
        f"{name}: {kind.__module__}.{kind.__name__}"
        for name, call in calls().items()
        for kind in returned(call)
        if kind not in public().values()
        and not (topic(kind.__module__) == "plotting" and kind.__name__ in shown)
    }
    assert not found, listed(found)


def test_every_public_plot_takes_ax():
    plots = {
        name: call
        for name, call in calls().items()
        if name.rpartition(".")[2].startswith("plot")
        or any(kind.__name__ == "Figure" for kind in returned(call))
    }
    assert "views.plot_rasters" in plots
    assert [
        name for name, call in plots.items() if "ax" not in inspect.signature(call).parameters
    ] == []


# Vectors may come as a file, so that their annotation often says no more than `Any`.
VECTOR_NAMES = re.compile(
    r"(^|_)(area|areas|boundary|breaklines|culverts|footprints|lines?|outlines?|polygons?|reference"
    r"|regions?|shapes|sheets|trace|training|vectors|water|zones)$"
)

# These look like such calls, but what they take has no coordinate system of its own.
UNPLACED = {
    # Spectra, and strips as the imager recorded them.
    "imagery.atmosphere.fit_empirical_line",
    "imagery.pushbroom.read_observations",
    "imagery.spectra.compare_spectra",
    "imagery.spectra.plot_spectra",
    # A bare shape in the cloud's own coordinates.
    "ground.Edits.polygon",
    "ground.Edits.profile_box",
    "surface.cut_profile",
    "survey.plot_strips",
    "terrain.landslides.Inventory.split",
}


def joins_places(call):
    """Whether a call takes a second raster, or vectors beside other data."""
    if call.__name__ == "__init__" and call.__code__.co_filename == "<string>":
        return False  # A dataclass only holds what it is given.
    kinds = []
    for name, parameter in inspect.signature(call).parameters.items():
        said = {word.rpartition(".")[2] for word in words(parameter.annotation)}
        is_any = "Any" in said and "dtype" not in said  # ArrayLike spells out as dtype[Any].
        if said & {"GeoDataFrame", "GeoSeries"} or (is_any and VECTOR_NAMES.search(name)):
            kinds.append("vectors")
        elif "DataArray" in said:
            kinds += ["raster"] * (2 if said & {"Mapping", "Sequence", "list", "dict"} else 1)
        elif said & {"Dataset", "Data"} or (name == "self" and call.__name__ != "__init__"):
            kinds.append("other")
    return kinds.count("raster") > 1 or ("vectors" in kinds and len(kinds) > 1)


def test_every_call_with_vectors_or_a_second_raster_has_a_contract():
    registered = {
        name
        for path in (ROOT / "tests" / "contracts").glob("test_*.py")
        for contracts in runpy.run_path(str(path)).values()
        if isinstance(contracts, Contracts)
        for names in contracts
        for name in names
    }
    due = {name for name, call in calls().items() if joins_places(call)} - UNPLACED
    assert {"surface.align", "surface.clip"} <= due
    known = {*calls(), *public()}
    top = {
        name: n
        for n in known
        if (name := n.rpartition(".")[2]) in api.names(sys.modules["lidarkit"])
    }
    registered = {top.get(name, name) for name in registered}
    assert registered <= known, f"These are no public calls:\n{listed(registered - known)}"
    assert due <= registered, listed(due - registered)
