"""From the options that were asked to a plan with nothing left open, and what that plan will cost."""
