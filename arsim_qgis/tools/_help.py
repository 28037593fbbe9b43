"""A tool's help page, which is generated from the tool's own help texts and so needs no network."""

from __future__ import annotations

from html import escape
from pathlib import Path

from qgis.core import QgsProcessingAlgorithm, QgsProcessingParameterDefinition, QgsProcessingUtils

from arsim_qgis.tools._resources import tr

_STYLE = (
    "body { font: 15px/1.5 system-ui, sans-serif; max-width: 900px; margin: 2em auto; padding: 0 1em }"
    "dt { font-weight: bold; margin-top: .9em } code { font-weight: normal; color: #666; margin-left: .6em }"
)


def help_url(tool: QgsProcessingAlgorithm) -> str:
    """Write a tool's help page to a temporary file and return its URL, or "" if it cannot be written."""
    path = Path(QgsProcessingUtils.tempFolder(), f"arsim-{tool.name()}.html").absolute()
    try:
        path.write_text(_page(tool), "utf-8")
    except OSError:
        return ""
    return path.as_uri()


def _page(tool: QgsProcessingAlgorithm) -> str:
    title, parameters = escape(tool.displayName()), tool.parameterDefinitions()
    about = "".join(f"<p>{escape(text)}</p>" for text in tool.shortHelpString().split("\n\n"))
    inputs = "".join(_entry(parameter) for parameter in parameters if not parameter.isDestination())
    outputs = "".join(_entry(parameter) for parameter in parameters if parameter.isDestination())
    return (
        f'<!DOCTYPE html><html><head><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style></head><body>'
        f"<h1>{title}<code>arsim:{tool.name()}</code></h1>{about}"
        f"<h2>{tr('Inputs and options')}</h2><dl>{inputs}</dl><h2>{tr('Outputs')}</h2><dl>{outputs}</dl></body></html>"
    )


def _entry(parameter: QgsProcessingParameterDefinition) -> str:
    about = escape(parameter.help())
    if parameter.type() == "enum":
        about += f'<ol start="0">{"".join(f"<li>{escape(label)}</li>" for label in parameter.options())}</ol>'
    elif parameter.type() == "number" and parameter.defaultValue() is not None:
        about += f" {tr('The default is')} {parameter.defaultValue():g}."
    return f"<dt>{escape(parameter.description())}<code>{parameter.name()}</code></dt><dd>{about}</dd>"
