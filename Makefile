PYTHON ?= python3
JOBS ?= auto
BIN := .venv/bin
# Without cached bytecode, each process of a test would compile the whole project again.
PYTEST = PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses=$(JOBS) --maxprocesses=8 --dist=worksteal

.PHONY: install run test test-system lint bench translations lock

install: .venv/installed

.venv/installed: requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	touch $@

run: install
	@exec $(BIN)/python manage.py serve --demo

test: install
	$(PYTEST) --quick $(ARGS)

test-system: install
	$(PYTEST) -m system $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	DJANGO_SETTINGS_MODULE=tests.settings $(BIN)/python manage.py makemigrations --check --dry-run

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

# Needs gettext. Run it after changing a text of the visitor's page or a translation. `ARGS=--locale=fr` adds a language.
translations: install
	cd locations/portal && unset DJANGO_SETTINGS_MODULE \
		&& ../../$(BIN)/python -m django makemessages --no-location --no-obsolete --no-wrap $(or $(ARGS),--all) \
		&& ../../$(BIN)/python -m django compilemessages

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	uv pip compile pyproject.toml --extra dev --python-version 3.11 --custom-compile-command "make lock" --quiet -o requirements.txt
