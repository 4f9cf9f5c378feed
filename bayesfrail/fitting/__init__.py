"""`fit`, and the steps around estimation that need forecasts or several fits."""
