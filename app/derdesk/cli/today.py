"""`derdesk today`: what needs doing, most urgent first."""

from derdesk.cli.invocation import emit, new_app, open_desk, table
from derdesk.desk.today.tasks import due_text, open_tasks

app = new_app()


@app.command()
def today() -> None:
    """List what needs doing, most urgent first."""
    with open_desk() as desk:
        tasks, now = open_tasks(desk), desk.now()
    documents = [{"title": t.title, "detail": t.detail, "due": t.due, "severity": t.severity} for t in tasks]
    rows = [(" ".join(due_text(task.due, now)), task.title, task.detail) for task in tasks]
    emit({"tasks": documents}, table(["Due", "Task", "Detail"], rows, empty="Nothing needs you."))
