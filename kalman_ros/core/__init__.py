"""The mathematics: models, predict and update, the smoother. NumPy only."""
