"""Writing scripts. Any release may do so differently: each page is run and compared at once."""
