"""`Archive`, the Python interface to aipflow.

Its methods are grouped in modules like those of the command line. Each method imports its workflow when it is
called, so that the quick ones do not wait for the libraries that the others need.
"""

from aipflow.archive.campaign import CampaignMethods
from aipflow.archive.changes import ChangeMethods
from aipflow.archive.copies import CopyMethods
from aipflow.archive.deliveries import DeliveryMethods
from aipflow.archive.formats import FormatMethods
from aipflow.archive.holdings import HoldingMethods
from aipflow.archive.trials import TrialMethods


class Archive(
    DeliveryMethods, HoldingMethods, ChangeMethods, FormatMethods, CampaignMethods, TrialMethods, CopyMethods
):
    """One archive, with a method for each command.

    Wherever a method takes an AIP's `identifier`, it may be the AIP's ID, its URI, or the identifier under which it
    was delivered. A path may be a string or a path object. Results have the fields of the command's JSON output.

    Args:
        home: The archive's folder, which is created if necessary. By default `AIPFLOW_HOME`, or else `~/aipflow`.

    Raises:
        AipflowError: The constructor and the methods raise only its subclasses, with any underlying exception as the
            `__cause__`. Each method lists the errors that are particular to it, and any of them may raise these:

            - `WrongCall` for an argument of the wrong type or value.
            - `BadSettings` for a mistake in the settings or the policy, or a home that is a file.
            - `EnvironmentFault` if a disk, the catalogue, a tool or a plug-in fails.

            `KeyboardInterrupt`, and any exception from the caller's own `each` function, pass through unchanged.
    """
