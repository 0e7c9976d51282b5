"""The tables of a run file, which docs/run-files.md describes, and how older ones become them."""

# The last two are internals.
TABLES = {
    "settings": "name TEXT PRIMARY KEY, value TEXT NOT NULL",
    "progress": "asked INTEGER, nfev INTEGER, nfail INTEGER, phase TEXT, numbered INTEGER",
    "evaluations": "number INTEGER PRIMARY KEY, id INTEGER UNIQUE, params TEXT NOT NULL, "
    "value REAL, constraints TEXT NOT NULL, phase TEXT, reason TEXT, "
    "objectives TEXT, unused TEXT, curve TEXT",
    "changes": "place INTEGER PRIMARY KEY, kind TEXT NOT NULL, number INTEGER, was TEXT NOT NULL",
    "improvements": "number INTEGER PRIMARY KEY, value REAL, phase TEXT, feasible INTEGER",
    "pending": "id INTEGER PRIMARY KEY, params TEXT NOT NULL, phase TEXT NOT NULL, holder TEXT",
    "elite": "rank INTEGER PRIMARY KEY, params TEXT NOT NULL, value REAL, violation REAL",
    "snapshot": "step INTEGER, revision INTEGER, checksum INTEGER, records TEXT, numbers BLOB",
    "journal": "step INTEGER PRIMARY KEY, seconds REAL, calls TEXT",
}

FROM_FORMAT_1 = (
    "ALTER TABLE progress ADD COLUMN numbered INTEGER",
    "UPDATE progress SET numbered = nfev",
    "ALTER TABLE evaluations ADD COLUMN objectives TEXT",
    "ALTER TABLE evaluations ADD COLUMN unused TEXT",
    "ALTER TABLE evaluations ADD COLUMN curve TEXT",
    f"CREATE TABLE changes ({TABLES['changes']})",
    "PRAGMA user_version = 2",
)

# What a reader selects from in place of a table, since it must leave the file as it is.
READ_IN_FORMAT_1 = {
    "progress": "(SELECT *, nfev FROM progress)",
    "evaluations": "(SELECT *, NULL, NULL, NULL AS curve FROM evaluations)",
    "changes": "(SELECT 0 AS place, '' AS kind, 0 AS number, '' AS was LIMIT 0)",
}
