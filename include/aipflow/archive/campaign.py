"""The methods of `Archive` for migration as a whole."""

from aipflow.archive.base import ArchiveBase
from aipflow.archive.boundary import public_method
from aipflow.model.campaign import CampaignAction, CampaignStatus
from aipflow.system.users import current_user


class CampaignMethods(ArchiveBase):
    """`migration_status`, and the methods that pause, resume, cancel and reinstate migration."""

    @public_method
    def migration_status(self) -> CampaignStatus:
        """Report what migration is doing, or what holds it back, and how far it has got.

        Returns:
            The `state` with a `message`, the AIPs that are `done` and `left`, the rate, and the `expected_end`. The
            last two are None while they are unknown.

        Raises:
            BadSettings: The policy has a mistake.
        """
        from aipflow.workflows.migration.campaign.status import campaign_status

        return campaign_status(self._open_holdings())

    @public_method
    def pause_migration(self, *, reason: str = "") -> CampaignStatus:
        """Let no run start on another AIP until someone resumes. An AIP that is being migrated is finished.

        Args:
            reason: Why. It is recorded with the current user's name.

        Returns:
            The new status, as from `migration_status`.

        Raises:
            BadSettings: The policy has a mistake, so no status can be given. The pause holds all the same.
        """
        return self._decide_on_campaign(CampaignAction.PAUSE, reason)

    @public_method
    def resume_migration(self, *, reason: str = "") -> CampaignStatus:
        """End a pause. The service then goes on by itself. What was cancelled stays so.

        Args:
            reason: Why. It is recorded with the current user's name.

        Returns:
            The new status, as from `migration_status`.

        Raises:
            BadSettings: The policy has a mistake, so no status can be given. The pause is ended all the same.
        """
        return self._decide_on_campaign(CampaignAction.RESUME, reason)

    @public_method
    def cancel_migration(self, *, reason: str = "") -> CampaignStatus:
        """Stop every run, and leave out the AIPs that are due now until someone reinstates, retries or names them.

        Args:
            reason: Why. It is recorded with the current user's name.

        Returns:
            The new status, as from `migration_status`.

        Raises:
            BadSettings: The policy has a mistake, so it is unknown what is due, and nothing is cancelled.
        """
        return self._decide_on_campaign(CampaignAction.CANCEL, reason)

    @public_method
    def reinstate_migration(self, *, reason: str = "") -> CampaignStatus:
        """Make all that was cancelled due again.

        Args:
            reason: Why. It is recorded with the current user's name.

        Returns:
            The new status, as from `migration_status`.

        Raises:
            BadSettings: The policy has a mistake, so no status can be given. The AIPs are reinstated all the same.
        """
        return self._decide_on_campaign(CampaignAction.REINSTATE, reason)

    def _decide_on_campaign(self, action: CampaignAction, reason: str) -> CampaignStatus:
        from aipflow.workflows.migration.campaign.control import ACTIONS

        ACTIONS[action](self._open_holdings(), current_user(), reason)
        return self.migration_status()
