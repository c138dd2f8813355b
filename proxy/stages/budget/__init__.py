"""Hard budgets: `quote` works out a call's worst case, `hold` is what the ledger granted, `stage` decides."""
