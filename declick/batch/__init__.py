"""Many files: finding them, sharing them among workers, and keeping the record that lets a run resume."""
