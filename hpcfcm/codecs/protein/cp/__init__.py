"""CP: every context predicts, weighted by its similarity (Nevill-Manning and Witten 1999)."""
