"""`python -m bayes_rel`."""

from bayes_rel.cli.main import main

main()
