"""Every method's view of the stock on one footing, and whether the views agree."""
