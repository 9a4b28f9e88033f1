"""The stacked LSTM: trained with Lightning, and run on the CPU with NumPy alone."""
