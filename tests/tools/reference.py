"""Writes docs/tools.md from the algorithms: `python -m tests.tools.reference`."""

from pathlib import Path

from tests.tools import headless

PAGE = Path(__file__).parents[2] / "docs" / "tools.md"


def reference():
    from arsim_qgis.tools import Provider

    groups = {}
    for tool in Provider.TOOLS:
        algorithm = tool().create()
        groups.setdefault(algorithm.group(), []).append(_tool(algorithm))
    text = ["# Tools\n\n`make docs` writes this page from the algorithms. A choice is given by its number."]
    for title, tools in groups.items():
        text += [f"## {title}", *tools]
    return "\n\n".join(text) + "\n"


def _tool(algorithm):
    rows = ["| Parameter | Label | Default | Meaning |", "|---|---|---|---|"]
    for parameter in algorithm.parameterDefinitions():
        meaning = parameter.help()
        if parameter.type() == "enum":
            meaning += "".join(f"<br>{number}: {label}" for number, label in enumerate(parameter.options()))
        default = parameter.defaultValue()
        if default is None:
            default = "optional" if parameter.flags() & parameter.FlagOptional else "required"
        elif isinstance(default, float):
            default = f"{default:g}"
        cells = f"`{parameter.name()}`", parameter.description(), str(default), meaning.replace("|", "\\|")
        rows.append(f"| {' | '.join(cells)} |")
    declared = {parameter.name() for parameter in algorithm.parameterDefinitions()}
    values = [f"`{o.name()}`: {o.description()}" for o in algorithm.outputDefinitions() if o.name() not in declared]
    parts = f"### {algorithm.displayName()} (`arsim:{algorithm.name()}`)", algorithm.shortHelpString(), "\n".join(rows)
    return "\n\n".join([*parts, *([f"It also gives {'; '.join(values)}."] if values else [])])


if __name__ == "__main__":
    headless.start()
    PAGE.write_text(reference(), "utf-8")
    headless.leave()
