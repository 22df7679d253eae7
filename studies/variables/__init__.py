"""The values of varied keys, and goals and expressions on results."""
