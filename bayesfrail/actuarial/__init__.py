"""Life tables, life expectancies and annuities as pure functions of labelled death rates."""
