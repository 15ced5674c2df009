"""The Register screen's entries in the menus and the command palette."""

from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _propose(console: Console) -> None:
    from derdesk.ui.register.proposal_dialogs import open_proposal

    open_proposal(console)


def _download(console: Console) -> None:
    from derdesk.ui.register.hub_tab import download_from_hub

    download_from_hub(console)


ACTIONS = [
    Action(id="registration.propose", title="Propose aggregations…", run=_propose),
    Action(id="registration.download", title="Download registrations from DR Hub", run=_download),
]
