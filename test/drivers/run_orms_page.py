"""Runs one section of docs/orms.md in the current folder, on the database that PG* name.

    run_orms_page.py PAGE SECTION DRIVER

A block of Python that starts with a file's name as a comment is written to that file. The
others run in one namespace, and each must print the block of text that follows it.
"""

import importlib
import io
import os
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path

EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)


def start_django(driver):
    # Django takes psycopg 3 if it can import that.
    if driver == "psycopg2":
        sys.modules["psycopg"] = None

    import django
    from django.conf import settings
    from django.core.management import call_command
    from django.db import connection

    database = {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}
    settings.configure(
        DATABASES={"default": database},
        INSTALLED_APPS=["traffic"],
        DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
        USE_TZ=True,
    )
    django.setup()
    assert connection.Database.__name__ == driver
    call_command("makemigrations", verbosity=0)
    importlib.invalidate_caches()
    call_command("migrate", verbosity=0)
    return {}


def start_sqlalchemy(driver):
    from sqlalchemy import create_engine

    return {"engine": create_engine(f"postgresql+{driver}://")}


def start_casts(driver):
    connection = importlib.import_module(driver).connect("")
    connection.autocommit = True
    cursor = connection.cursor()
    cursor.execute("CREATE EXTENSION ucmap")
    return {"cursor": cursor}


def write_module(path, code):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(code)
    for package in list(path.parents)[:-1]:
        (package / "__init__.py").touch()


def main(page, section, driver):
    text = Path(page).read_text().split(f"\n## {section}\n")[1].split("\n## ")[0]
    scripts = []
    for code, expected in EXAMPLE.findall(text):
        if name := re.match(r"# (\S+\.py)\n", code):
            write_module(Path(name[1]), code)
        else:
            scripts.append((code, expected))

    sys.path.insert(0, os.getcwd())
    starts = {"Django": start_django, "SQLAlchemy": start_sqlalchemy, "Casts": start_casts}
    namespace = starts[section](driver)
    for code, expected in scripts:
        with redirect_stdout(io.StringIO()) as output:
            exec(code, namespace)
        assert output.getvalue() == expected, f"{code}\nprinted:\n{output.getvalue()}"
    print(len(scripts), "examples passed")


main(*sys.argv[1:])
