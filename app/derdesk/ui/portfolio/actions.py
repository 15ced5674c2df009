"""The Portfolio screen's entries in the menus and the command palette."""

from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _import_portfolio(console: Console) -> None:
    from derdesk.ui.portfolio.files import open_import

    open_import(console)


def _import_pnodes(console: Console) -> None:
    from derdesk.ui.portfolio.files import import_pnode_list

    import_pnode_list(console)


def _export(console: Console) -> None:
    from derdesk.ui.portfolio.files import export_file

    export_file(console)


ACTIONS = [
    Action(id="portfolio.import", title="Import a portfolio…", run=_import_portfolio, menu="File"),
    Action(id="portfolio.pnodes", title="Import PJM's pnode list…", run=_import_pnodes, menu="File"),
    Action(id="portfolio.export", title="Export the portfolio…", run=_export, menu="File", writes=False),
]
