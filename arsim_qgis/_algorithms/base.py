"""What all tools share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtCore import QCoreApplication

if TYPE_CHECKING:
    from arsim_qgis._job import Job


def tr(text: str) -> str:
    return QCoreApplication.translate("ARSIM", text)


GROUPS = {
    "registration": "Registration",
    "databank": "Map data bank",
    "recognition": "Preprocessing and recognition",
    "lines": "Lines and map revision",
}


class Algorithm(QgsProcessingAlgorithm):
    """A tool declares its parameters; `execute` reads inputs, calls the engine and writes outputs."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[str]  # a key of GROUPS
    HELP: ClassVar[str]
    TAGS: ClassVar[str]  # separated by commas

    def declare(self) -> list[Any]:
        """The tool's parameters, and its outputs that are plain values."""
        raise NotImplementedError

    def execute(self, job: Job) -> dict[str, Any]:
        """Returns the results by output name. An `ArsimError` becomes a refusal in its words."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return tr(GROUPS[self.GROUP])

    def shortHelpString(self) -> str:
        return tr(self.HELP)

    def tags(self) -> list[str]:
        return [tag.strip() for tag in tr(self.TAGS).split(",")]

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for declared in self.declare():
            add = self.addOutput if isinstance(declared, QgsProcessingOutputDefinition) else self.addParameter
            add(declared)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        from arsim_core import ArsimError
        from arsim_qgis._job import Job

        try:
            with Job(self, parameters, context, feedback) as job:
                return self.execute(job)
        except ArsimError as error:
            raise QgsProcessingException(str(error)) from None
