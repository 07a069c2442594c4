"""Migration as a campaign: when it may run, how much it may do, who has stopped it, and how far it has got."""
