"""The command that prints the schema of a study."""

from bayes_rel.cli import options


def schema(as_json: options.Json = False) -> None:
    """Print the JSON Schema of a study, for editors."""
    from bayes_rel.study.schema.of_study import schema_text

    print(schema_text(), end="")  # JSON with or without --json
