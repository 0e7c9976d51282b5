"""Reading and writing tables, as people and spreadsheets keep them."""
