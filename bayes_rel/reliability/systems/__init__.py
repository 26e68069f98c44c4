"""Series, parallel and general systems of failure modes."""
