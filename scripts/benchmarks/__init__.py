"""The sections of scripts/benchmark. Each is a function from `quick` to a `Table`."""
