from derdesk.desk.desk import Desk


def reporting_counts(desk: Desk) -> tuple[int, int]:
    """Sites reporting now, and sites that should be."""
    return 0, 0
