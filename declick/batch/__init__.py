"""Many files: finding and scanning them, sharing them among workers, and the record for resuming."""
