"""Third stage: from each planned unit to a part in the work folder."""
