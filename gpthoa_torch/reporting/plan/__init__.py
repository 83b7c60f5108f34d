"""What an engineer is shown of one plan: its summary, its goals and its maps."""
