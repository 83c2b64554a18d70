"""The settings of a stock: what stock.toml holds."""
