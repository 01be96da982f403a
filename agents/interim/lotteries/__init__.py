"""What a report earns for users who mind risk, have a budget, or share a shock."""
