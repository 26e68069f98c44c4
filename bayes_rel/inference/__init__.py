"""From what is known of a variable to draws of its parameters. The only importer of PyMC."""
