"""What plots need beyond a result's document. It is computed only to be saved or drawn."""
