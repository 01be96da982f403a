"""How users rank risky amounts of money, and how much they can pay."""
