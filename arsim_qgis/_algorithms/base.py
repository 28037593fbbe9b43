"""What all tools share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
)
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

from arsim_qgis._settings import missing_dependencies

if TYPE_CHECKING:
    from arsim_qgis._job import Job


def tr(text: str) -> str:
    return QCoreApplication.translate("ARSIM", text)


def icon(name: str) -> QIcon:
    return QIcon(str(Path(__file__).parents[1] / "icons" / f"{name}.svg"))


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

    def adjusted(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return parameters

    def icon(self) -> QIcon:
        return icon(self.GROUP)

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

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        return super().checkParameterValues(self.adjusted(parameters), context)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Runs on the main thread. QGIS would hide a refusal's words here, so it waits for `processAlgorithm`."""
        self._refusal = missing_dependencies()
        if not self._refusal:
            from arsim_core import ArsimError
            from arsim_qgis._job import Job

            try:
                self._prepared = [Job(self, self.adjusted(parameters), context)]  # taken out again, to free its layers
            except ArsimError as error:
                self._refusal = str(error)
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        if self._refusal:
            raise QgsProcessingException(self._refusal)
        from arsim_core import ArsimError

        try:
            with self._prepared.pop().start(context, feedback or QgsProcessingFeedback()) as job:
                job.prepare()
                results = self.execute(job)
                job.progress(1)
                return results
        except ArsimError as error:
            refusal = str(error)
        # Raised out here, it carries no traceback of the engine into the log.
        raise QgsProcessingException(refusal)
