"""From a file to lives: `files` gives a table, `cells` reads its columns, and one of the `layouts` claims it."""
