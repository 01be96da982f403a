"""What would a user get at each report? What is its best report, and what is its regret?"""
