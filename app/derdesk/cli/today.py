"""`derdesk today`: what needs doing, most urgent first."""

from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, table
from derdesk.desk.today.claims import find_task, give_back_task, take_task
from derdesk.desk.today.tasks import due_text, open_tasks

app = new_app()


@app.command()
def today(
    take: Annotated[str, typer.Option(help="Take the task with these words in its title.")] = "",
    take_from: Annotated[str, typer.Option("--from", help="With --take: who has it now.")] = "",
    give_back: Annotated[str, typer.Option(help="Give back a task that you took.")] = "",
) -> None:
    """List what needs doing, most urgent first."""
    with open_desk() as desk:
        if take:
            take_task(desk, find_task(open_tasks(desk), take), from_person=take_from)
        if give_back:
            give_back_task(desk, find_task(open_tasks(desk), give_back))
        tasks, now = open_tasks(desk), desk.now()
    documents = [
        {"title": t.title, "detail": t.detail, "due": t.due, "severity": t.severity, "taken_by": t.taken_by}
        for t in tasks
    ]
    rows = [
        (
            " ".join(due_text(task.due, now)),
            task.title + (f" (taken by {task.taken_by})" if task.taken_by else ""),
            task.detail,
        )
        for task in tasks
    ]
    emit({"tasks": documents}, table(["Due", "Task", "Detail"], rows, empty="Nothing needs you."))
