"""The drivers that ship with hilopt, found through the "hilopt.drivers" entry points."""
