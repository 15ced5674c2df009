-- Who has taken which of Today's tasks. A task is not stored, so `task` is a key made from it.
CREATE TABLE task_claims (
    task TEXT PRIMARY KEY,
    who TEXT NOT NULL,
    taken_at INTEGER NOT NULL
);
