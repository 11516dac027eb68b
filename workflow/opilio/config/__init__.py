"""The typed config. Its keys are public; these classes are not."""
