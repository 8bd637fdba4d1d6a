"""The promises that one run makes of each of its groups."""

from . import covers, descriptions, tables, trees


def checked_groups(job, run):
    groups = list(tables.read_groups(job, run))
    for group in groups:
        tables.check_labels(group)
        tables.check_clusters(job, group)
        tables.check_stats(job, group)
        (trees if job.command == "tree" else covers).check(job, group)
        descriptions.check(job, group)
    return groups
