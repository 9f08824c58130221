"""The studies. Each has the same files: options, study, tasks, tables, wording and result."""
