from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _propose(console: Console) -> None:
    from derdesk.ui.register.arranging import open_proposal

    open_proposal(console)


def _download(console: Console) -> None:
    from derdesk.ui.register.hub_dialogs import download

    download(console)


ACTIONS = [
    Action(id="registration.propose", title="Propose aggregations…", run=_propose),
    Action(id="registration.download", title="Download registrations from DR Hub", run=_download),
]
