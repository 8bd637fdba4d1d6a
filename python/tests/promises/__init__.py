"""The checker of promises: it holds a job's outputs against docs/command.md and docs/tables.md.

It shares no code with the solver. `groups` and `jobs` draw seeded jobs, `running` runs them,
`tables`, `covers`, `trees` and `logs` check one run, and `reruns` compares it with related runs.
`geometry` and `optimum` are the plain versions that they measure with.
"""
