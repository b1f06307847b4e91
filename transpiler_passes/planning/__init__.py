"""From the options that the remedies offer, through the search, to the rewrite to make."""
