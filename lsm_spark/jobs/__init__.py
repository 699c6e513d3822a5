"""What every job shares: its settings, inputs, output folder and summary."""
