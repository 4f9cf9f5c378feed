"""Life tables, annuities and portfolios, on any rates by path."""
