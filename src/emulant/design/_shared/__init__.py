"""Steps that several kinds of search use."""
