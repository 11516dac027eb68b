"""Do the intervals cover the truth?"""
