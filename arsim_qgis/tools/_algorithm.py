"""The base class of all tools."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Union

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from arsim_qgis.tools._dependencies import missing_dependencies
from arsim_qgis.tools._help import help_url
from arsim_qgis.tools._job import Job
from arsim_qgis.tools._resources import icon, tr
from arsim_qgis.tools._values import Parameters, Values

if TYPE_CHECKING:
    from arsim_qgis.workflow import Wording

Declarations = list[Union[QgsProcessingParameterDefinition, QgsProcessingOutputDefinition]]
Results = dict[str, Any]

GROUPS = {
    "registration": "Registration",
    "databank": "Map data bank",
    "recognition": "Preprocessing and recognition",
    "lines": "Lines and map revision",
}


class Algorithm(QgsProcessingAlgorithm):
    """The base class of a tool, which declares its parameters in `declare` and does its work in `execute`."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[str]  # a key of GROUPS, and the name of an icon
    HELP: ClassVar[str]
    TAGS: ClassVar[str]  # separated by commas

    def declare(self) -> Declarations:
        """Return the tool's parameters, and the definitions of its outputs that are numbers or texts."""
        raise NotImplementedError

    def execute(self, job: Job) -> Results:
        """Read the inputs, call the engine, write the outputs, and return the results by output name.

        An `ArsimError` makes the tool fail with that error's message.
        """
        raise NotImplementedError

    def adjusted(self, parameters: Parameters) -> Parameters:
        """Return the parameters that QGIS will check and the tool will use. A tool may override this to change them."""
        return parameters

    def wording(self) -> Wording:
        """Return the wording of advice, which names only the parameters that this tool has."""
        from arsim_qgis.workflow import dialog_wording

        return dialog_wording({parameter.name(): parameter.description() for parameter in self.parameterDefinitions()})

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

    def helpUrl(self) -> str:
        return help_url(self)

    def tags(self) -> list[str]:
        return [tag.strip() for tag in tr(self.TAGS).split(",")]

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        for declared in self.declare():
            if isinstance(declared, QgsProcessingOutputDefinition):
                self.addOutput(declared)
            else:
                self.addParameter(declared)

    def checkParameterValues(self, parameters: Parameters, context: QgsProcessingContext) -> tuple[bool, str]:
        is_valid, message = super().checkParameterValues(self.adjusted(parameters), context)
        if not is_valid and not missing_dependencies():  # QGIS quotes the source of a layer that it cannot open
            from arsim_core.base import without_secrets

            message = without_secrets(message)
        return is_valid, message

    def prepareAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> bool:
        """Take a snapshot of the input layers on the main thread.

        QGIS would hide the message of an error that is raised here, so it is kept until `processAlgorithm`.
        """
        self._refusal = missing_dependencies()
        if not self._refusal:
            from arsim_core import ArsimError
            from arsim_core.base import without_secrets
            from arsim_qgis.tools._snapshot import Snapshot

            try:
                self._snapshot = Snapshot(Values(self, self.adjusted(parameters), context))
            except ArsimError as error:
                self._refusal = without_secrets(self.wording().message(error))
        return True

    def processAlgorithm(
        self, parameters: Parameters, context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> Results:
        if self._refusal:
            raise QgsProcessingException(self._refusal)
        from arsim_core import ArsimError
        from arsim_core.base import without_secrets
        from arsim_qgis.tools._running import running

        values, wording = Values(self, self.adjusted(parameters), context), self.wording()
        try:
            with running(values, self._snapshot, feedback or QgsProcessingFeedback(), wording) as job:
                return self.execute(job)
        except ArsimError as error:
            refusal = without_secrets(wording.message(error))
        # Raising outside the `except` block keeps the engine's traceback out of the log.
        raise QgsProcessingException(refusal)
