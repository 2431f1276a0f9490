"""The run loop, and all that keeps a rig safe while it runs."""
