"""Reading tables as people save them, and writing files that are never left half done."""
