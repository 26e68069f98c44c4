"""Problems with known answers, generators of input, and other helpers that tests share."""
