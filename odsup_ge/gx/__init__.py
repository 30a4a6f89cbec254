"""The Great Expectations plugin. Importing this module registers it."""

from odsup_ge.gx._expectation import ExpectColumnValuesToBeIid
from odsup_ge.gx._guard import IidGuardAction
from odsup_ge.gx._learning import IidLearnAction
from odsup_ge.gx._slack import IidSlackRenderer

__all__ = ["ExpectColumnValuesToBeIid", "IidGuardAction", "IidLearnAction", "IidSlackRenderer"]
