"""The surface in Processing: each tool's parameters and outputs, and the fields of the layers that it writes."""

from osgeo import ogr

# By the numbers of QGIS's source types. A parameter that names none takes any.
_VECTORS = ["lines", "points", "polygons"]
_ANY_LAYER = [*_VECTORS, "rasters", "tables"]
_LAYER_KINDS = {
    -2: _ANY_LAYER,
    -1: _VECTORS,
    0: ["points"],
    1: ["lines"],
    2: ["polygons"],
    3: ["rasters"],
    5: [*_VECTORS, "tables"],
}


def describe(inputs):
    from qgis.core import QgsApplication

    surface = {}
    runs = _runs(inputs)
    tools = {tool.name(): tool for tool in QgsApplication.processingRegistry().providerById("arsim").algorithms()}
    for tool in tools.values():
        surface |= describe_declarations(tool)
    for name, (tool, parameters) in runs.items():
        surface |= _describe_run(name, tools[tool], parameters, inputs.folder)
    untried = {name for name, tool in tools.items() if _vector_outputs(tool)} - {tool for tool, _ in runs.values()}
    if untried:
        raise LookupError(f"These tools write vector layers, and need a line in `_runs`: {sorted(untried)}")
    for layer_name, facts in _describe_layers(inputs.folder / "bank.gpkg").items():
        surface[f"arsim:buildtopology writes the table {layer_name}"] = facts
    return surface


def describe_declarations(tool):
    parameters = {parameter.name(): _describe_parameter(parameter) for parameter in tool.parameterDefinitions()}
    needed = [name for name, facts in parameters.items() if not facts["optional"] and facts["default"] is None]
    surface = {tool.id(): {"needs": needed}}
    for name, facts in parameters.items():
        surface[f"{tool.id()} takes {name}"] = facts
    for output in tool.outputDefinitions():
        surface[f"{tool.id()} gives {output.name()}"] = {"type": output.type()}
    return surface


def _runs(inputs):
    """The tool and the inputs of each run, by its name. A run may read what an earlier one wrote."""
    image = {"INPUT": inputs.image}
    on_lakes = {**image, "MAP": [inputs.lakes]}
    on_all = {**image, "MAP": [inputs.lakes, inputs.roads]}
    bank = {"DATABANK": str(inputs.folder / "bank.gpkg")}
    points = {"CONTROL_POINTS": str(_path_of(inputs.folder, "findcontrolpoints", "CONTROL_POINTS"))}
    changes = str(_path_of(inputs.folder, "revisemap", "LINES"))
    return {
        "buildtopology": ("buildtopology", {"MAP": on_all["MAP"], **bank}),
        "querydatabank": ("querydatabank", {**bank, "CHOSEN": "kind = 'region'"}),
        "querydatabank for a boundary": ("querydatabank", {**bank, "QUERY": 2}),
        "register": ("register", {**on_lakes, "OUTPUT": str(inputs.folder / "registered.tif")}),
        "findcontrolpoints": ("findcontrolpoints", on_lakes),
        "convertcontrolpoints": ("convertcontrolpoints", {**image, **points}),
        "rectify": ("rectify", {**image, **points, "OUTPUT": str(inputs.folder / "rectified.tif")}),
        "tracemap": ("tracemap", image),
        "recognize": ("recognize", {**on_lakes, "MAX_OBJECTS": 3}),
        "recognize with lines": ("recognize", {**on_all, "MAX_OBJECTS": 3}),
        "movemap": ("movemap", {**image, "LAYER": inputs.lakes}),
        "extractlines": ("extractlines", {**image, "MAX_WIDTH": 6}),
        "revisemap": ("revisemap", on_all),
        "applyrevision": ("applyrevision", {"LAYER": inputs.roads, "CHANGES": changes}),
    }


def _describe_run(name, tool, parameters, folder):
    import processing
    from qgis.core import QgsProcessingFeedback

    outputs = {output: str(_path_of(folder, name, output)) for output in _vector_outputs(tool)}
    results = processing.run(tool.id(), parameters | outputs, feedback=QgsProcessingFeedback())
    surface = {f"arsim:{name} returns": {"keys": sorted(results)}}
    for output in outputs:
        (surface[f"arsim:{name} writes {output}"],) = _describe_layers(results[output]).values()
    return surface


def _path_of(folder, run, output):
    return folder / f"{run.replace(' ', '_')}_{output}.gpkg"


def _vector_outputs(tool):
    return [output.name() for output in tool.outputDefinitions() if output.type() == "outputVector"]


def _describe_parameter(parameter):
    kind = parameter.type()
    facts = {
        "type": kind,
        "default": parameter.defaultValue(),
        "optional": bool(parameter.flags() & parameter.Flag.FlagOptional),
    }
    if kind == "number":
        facts["whole"] = parameter.dataType() == parameter.Type.Integer
        facts["least"] = parameter.minimum()
        facts["most"] = parameter.maximum()
    if kind == "enum":
        facts["choices"] = parameter.options()
    if kind in ("enum", "band"):
        facts["several"] = parameter.allowMultiple()
    if kind == "file":
        facts["extension"] = parameter.extension()
    if kind == "multilayer":
        facts["layers"] = _layer_kinds([parameter.layerType()])
    if kind in ("source", "vector", "layer"):
        facts["layers"] = _layer_kinds(parameter.dataTypes())
    return facts


def _layer_kinds(source_types):
    kinds = {kind for source_type in source_types for kind in _LAYER_KINDS[int(source_type)]}
    return sorted(kinds or _ANY_LAYER)


def _describe_layers(path):
    """The kind of geometry and the fields of each layer in a file."""
    dataset = ogr.Open(str(path))
    layers = {}
    for layer in dataset:
        fields = [f"{field.GetName()}: {_type_of(field)}" for field in layer.schema]
        layers[layer.GetName()] = {"geometry": ogr.GeometryTypeToName(layer.GetGeomType()), "fields": fields}
    return layers


def _type_of(field):
    return "Boolean" if field.GetSubType() == ogr.OFSTBoolean else field.GetTypeName()
