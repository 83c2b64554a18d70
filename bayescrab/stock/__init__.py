"""What a stock is: validated, immutable data and settings."""

from bayescrab.stock.stock import SizeStock, Stock, SurveyStock

__all__ = ["SizeStock", "Stock", "SurveyStock"]
