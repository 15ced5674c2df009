"""A desk on the test server, set up as the manual says: its owner may make logins, and is no superuser."""

from contextlib import ExitStack, contextmanager

from derdesk.desk.desk import Desk
from derdesk.desk.people import set_person
from derdesk.market.people import Role

PASSWORD = "correct-h0rse 'é"


class Team:
    def __init__(self, server, desks):
        self.server, self._desks = server, desks
        self.name = server.create_database(empty=True).rpartition("/")[2]
        quoted = PASSWORD.replace("'", "''")
        server.run(f"CREATE ROLE {self.login('owner')} LOGIN CREATEROLE PASSWORD '{quoted}'")
        server.run(f"ALTER DATABASE {self.name} OWNER TO {self.login('owner')}")
        self.owner = self.open("owner")

    def login(self, who):
        """Logins belong to the whole server, so each test has its own."""
        return f"{who}_{self.name}"

    def address(self, who):
        return self.server.address(self.name, self.login(who))

    def open(self, who):
        return self._desks.enter_context(Desk(self.address(who)))

    def add(self, role, who=""):
        """Returns their open desk."""
        set_person(self.owner, self.login(who or role), Role(role), PASSWORD)
        return self.open(who or role)

    def cut_off(self, who):
        self.server.run(f"ALTER ROLE {self.login(who)} CONNECTION LIMIT 0")
        theirs = f"FROM pg_stat_activity WHERE usename = '{self.login(who)}'"
        self.server.run(f"SELECT pg_terminate_backend(pid, 5000) {theirs}")

    def let_in(self, who):
        self.server.run(f"ALTER ROLE {self.login(who)} CONNECTION LIMIT -1")


@contextmanager
def make_team(server):
    """Set DERDESK_DB_PASSWORD to `PASSWORD` first."""
    with ExitStack() as desks:
        yield Team(server, desks)
