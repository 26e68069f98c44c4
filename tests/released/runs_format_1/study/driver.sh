#!/bin/sh
awk -v k="$(cat factor.txt)" -v c="$OFFSET" '$2 == "a" {print k * $1 + c, "y"}' "$1" > "$2"
